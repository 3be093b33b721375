// Plays the show from its first scene. Each press of the button starts the next one.

#include <Arduino.h>
#include <Wire.h>

#include "elscene_player.h"

// These suit an Uno, so check them for any other board. An ESP32 has its flash on pins 6 to 11, and a SAMD21
// cannot run its bus under 100 kHz.

// The chips go on the board's own SDA and SCL, which are A4 and A5 on an Uno.
const uint32_t I2C_CLOCK_HZ = 100000;
// The button goes from this pin to ground.
const uint8_t BUTTON_PIN = 2;
#if ELSCENE_NUMBER_OF_LINES
// A pin for each line that elscene_show.h lists.
const uint8_t LINE_PINS[] = {};
static_assert(sizeof LINE_PINS == ELSCENE_NUMBER_OF_LINES, "Give LINE_PINS a pin for each line in elscene_show.h.");
#endif
// Whether a scene that has ended starts again. If not, the lamps go dark until the next press.
const bool REPEATS = false;

const uint32_t DEBOUNCE_MS = 50;
// Wire takes 32 bytes at a time on an AVR. Longer writes go in pieces of seven outputs of a PCA9685.
const uint8_t MAX_WRITE_BYTES = 32, PIECE_BYTES = 28;

elscene_player player;
uint8_t scene = 0;
bool is_playing = true;

bool write_i2c(void *, uint8_t address, const uint8_t *data, uint8_t size) {
  uint8_t sent = 0;
  do {
    uint8_t left = size - 1 - sent, count = left < MAX_WRITE_BYTES ? left : PIECE_BYTES;
    Wire.beginTransmission(address);
    Wire.write((uint8_t)(data[0] + sent));
    Wire.write(data + 1 + sent, count);
    if (Wire.endTransmission() != 0) return false;
    sent += count;
  } while (sent + 1 < size);
  return true;
}

// On an AVR, millis() falls up to 2 ms behind, and then skips.
uint32_t clock_ms() {
  static uint32_t now_ms, counted_us;
  for (; micros() - counted_us >= 1000; counted_us += 1000) now_ms++;
  return now_ms;
}

bool was_pressed(uint32_t now_ms) {
  static bool was_down;
  static uint32_t changed_ms;
  bool is_down = digitalRead(BUTTON_PIN) == LOW;
  if (is_down == was_down || now_ms - changed_ms < DEBOUNCE_MS) return false;
  was_down = is_down;
  changed_ms = now_ms;
  return is_down;
}

void setup() {
  pinMode(BUTTON_PIN, INPUT_PULLUP);
#if ELSCENE_NUMBER_OF_LINES
  for (uint8_t pin : LINE_PINS) {
    pinMode(pin, OUTPUT);
    digitalWrite(pin, HIGH);
  }
#endif
  Wire.begin();
#ifdef ARDUINO_ARCH_AVR
  // Any other clock would overflow the divider.
  Wire.setClock(constrain(I2C_CLOCK_HZ, F_CPU / 500, F_CPU / 16));
#else
  Wire.setClock(I2C_CLOCK_HZ);
#endif
#if defined(ARDUINO_AVR_UNO) || defined(ARDUINO_AVR_NANO) || defined(ARDUINO_AVR_PRO) || defined(ARDUINO_AVR_MICRO) || \
    defined(ARDUINO_AVR_LEONARDO) || defined(ARDUINO_AVR_MEGA2560) || defined(WIRE_HAS_TIMEOUT)
  // Without this, a loose wire would stop the sketch for good. Not every core has it.
  Wire.setWireTimeout(25000, true);
#endif
  delay(5);
  elscene_begin(&player, &elscene_show_data, write_i2c, NULL);
  delay(1);
  elscene_play(&player, scene, clock_ms());
}

void loop() {
  uint32_t now_ms = clock_ms();
  if (was_pressed(now_ms)) {
    scene = (scene + 1) % ELSCENE_NUMBER_OF_SCENES;
    // After a stop the chips are set up again, so a press also brings back one that has lost power.
    if (is_playing) elscene_stop(&player);
    is_playing = true;
    now_ms = clock_ms();
    elscene_play(&player, scene, now_ms);
  }
  if (is_playing && !elscene_tick(&player, now_ms)) {
    is_playing = REPEATS;
    if (REPEATS) {
      elscene_play(&player, scene, now_ms);
    } else {
      elscene_stop(&player);
    }
  }
#if ELSCENE_NUMBER_OF_LINES
  for (uint8_t line = 0; line < ELSCENE_NUMBER_OF_LINES; line++) {
    digitalWrite(LINE_PINS[line], elscene_line_is_high(&player, line) ? HIGH : LOW);
  }
#endif
}
