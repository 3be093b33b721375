/* Plays a show that `elscene export` has written. It is C99, with no heap and no floats. */

#ifndef ELSCENE_PLAYER_H
#define ELSCENE_PLAYER_H

#include <stdbool.h>
#include <stdint.h>

#include "elscene_show.h"

#if ELSCENE_STREAM_VERSION != 1
#error "The show and the player are from different versions of elscene. Export them again, and copy all the files."
#endif

/* An AVR reads its flash with other instructions than its RAM. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ELSCENE_IN_FLASH PROGMEM
#define ELSCENE_READ_BYTE(at) pgm_read_byte(at)
#else
#define ELSCENE_IN_FLASH
#define ELSCENE_READ_BYTE(at) (*(at))
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Sends one I2C write to a 7-bit address, from START to STOP. It returns whether every byte was acknowledged. */
typedef bool (*elscene_write)(void *context, uint8_t address, const uint8_t *data, uint8_t size);

typedef struct elscene_show {
    const uint8_t *stream;
} elscene_show;

/* The fields of these two are private. */
typedef struct {
    uint16_t since_ms; /* When the chip was last written to, or woken. */
    uint8_t pause_ms;  /* For how long after that only a frame is sent to it. */
    uint8_t status;
} elscene_chip;

typedef struct {
    elscene_chip *chip;   /* The chip that is being worked on, */
    const uint8_t *entry; /* and its entry in the stream. */
    elscene_write write;
    void *context;
    const uint8_t *stream;
    const uint8_t *frame_time; /* In the scene's entry. It is null while the player is stopped. */
    const uint8_t *at;         /* The next record, or null once the scene is over. */
    const uint8_t *replay;     /* The REPLAY record that is being followed, */
    const uint8_t *replay_end; /* and where its stretch ends. */
    uint32_t now_ms;
    uint32_t late_ms;        /* How long ago the next frame was due. Its top bit is set until then. */
    uint8_t due_fraction[6]; /* The part of a millisecond that this leaves out. */
    uint8_t wait_frames;
    uint8_t replay_count;
    uint8_t open_muxes; /* A bit for each mux that may have a port open. */
    uint8_t mux;        /* The mux that is known to have one port open, or 0, */
    uint8_t port_bit;   /* and that port. */
    bool holds_writes;  /* Whether the frame that is being read only goes into the states. */
    bool has_states;    /* Whether any frame has been read. */
    elscene_chip chips[ELSCENE_NUMBER_OF_CHIPS];
    uint8_t states[ELSCENE_COPY_BYTES]; /* The copies of what the chips should hold. */
} elscene_player;

/* Sets the chips up, with their lamps dark. Every line must have been high for 5 ms by then.
 * A PCA9685 needs 1 ms between this and the first tick. */
void elscene_begin(elscene_player *player, const elscene_show *show, elscene_write write, void *context);

/* Starts a scene, such as ELSCENE_SCENE_MAIN, in place of any other. It ignores a number that is no scene. */
void elscene_play(elscene_player *player, uint8_t scene, uint32_t now_ms);

/* Sends what is due. Call it every millisecond. It returns false once a plain scene is over, and while stopped. */
bool elscene_tick(elscene_player *player, uint32_t now_ms);

/* Turns the lamps and the chips off. elscene_play can follow it. */
void elscene_stop(elscene_player *player);

/* Returns the level for one of the lines that elscene_show.h lists. Set its pin to that after each tick and stop. */
bool elscene_line_is_high(const elscene_player *player, uint8_t line);

#ifdef __cplusplus
}
#endif

#endif
