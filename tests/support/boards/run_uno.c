/* Runs a sketch on simavr's ATmega328P at 16 MHz, and prints its I2C writes and pins as run_c_player.c does.
 *
 * Its arguments are the .elf file, the milliseconds to run for, the start and the end of a time in which nothing
 * acknowledges, the button's pin, and the milliseconds at which the button changes. */

#include <simavr/avr_ioport.h>
#include <simavr/avr_twi.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <stdlib.h>

enum { CLOCK_HZ = 16000000, PIN_COUNT = 18, TWBR = 0xB8 };

static avr_t *avr;
static double silent_from_ms, silent_until_ms, start_ms;
static char data[1024];
static int address = -1, size, is_silent, levels[PIN_COUNT];

static double now_ms(void) { return avr->cycle * 1000.0 / CLOCK_HZ; }

static avr_irq_t *pin_irq(int pin) {
    int port = pin < 8 ? 'D' : pin < 14 ? 'B' : 'C';
    return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14);
}

static void on_i2c(avr_irq_t *irq, uint32_t value, void *unused) {
    avr_twi_msg_irq_t event = {.u.v = value};
    if (event.u.twi.msg & TWI_COND_STOP) {
        const char *kind = is_silent ? "failed" : "write";
        if (address >= 0) printf("%s %.3f %d %s\n", kind, start_ms, address, size ? data : "00");
        address = -1;
        return;
    }
    if (event.u.twi.msg & TWI_COND_START) {
        address = event.u.twi.addr >> 1, size = 0, start_ms = now_ms();
        is_silent = silent_from_ms <= start_ms && start_ms < silent_until_ms;
    } else {
        size += sprintf(data + size, "%02x", event.u.twi.data);
    }
    avr_irq_t *reply = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT);
    if (!is_silent) avr_raise_irq(reply, avr_twi_irq_msg(TWI_COND_ACK, event.u.twi.addr, 1));
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *place) {
    int *level = place;
    if (*level != (int)(value & 1)) printf("line %.3f %d %02x\n", now_ms(), (int)(level - levels), *level = value & 1);
}

int main(int count, char **arguments) {
    elf_firmware_t firmware = {0};
    if (elf_read_firmware(arguments[1], &firmware)) return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CLOCK_HZ;
    avr_load_firmware(avr, &firmware);
    double end_ms = atof(arguments[2]);
    silent_from_ms = atof(arguments[3]), silent_until_ms = atof(arguments[4]);
    int button = atoi(arguments[5]), next_edge = 6, lowest_stack = avr->ramend;
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_i2c, NULL);
    for (int pin = 2; pin < PIN_COUNT; pin++) {
        if (pin != button) avr_irq_register_notify(pin_irq(pin), on_pin, &levels[pin]);
    }
    while (now_ms() < end_ms) {
        if (next_edge < count && atof(arguments[next_edge]) <= now_ms()) {
            int level = next_edge++ % 2, port = button < 8 ? 'D' : button < 14 ? 'B' : 'C';
            /* Without this, each write to the port would let the pull-up win against the button. */
            avr_ioport_external_t outside = {.name = port, .mask = 1 << pin_irq(button)->irq, .value = level * 0xFF};
            avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), &outside);
            avr_raise_irq(pin_irq(button), level);
        }
        for (int step = 0; step < 100; step++) {
            if (avr_run(avr) >= cpu_Done) return 1;
            int stack = avr->data[R_SPL] | avr->data[R_SPH] << 8;
            /* Between the two writes that move the stack, interrupts are off and its pointer means nothing. */
            if (stack < lowest_stack && avr->sreg[S_I]) lowest_stack = stack;
        }
    }
    printf("clock %.3f %d 00\n", now_ms(), CLOCK_HZ / (16 + 2 * avr->data[TWBR]));
    printf("stack %.3f %d 00\n", now_ms(), avr->ramend - lowest_stack);
    return 0;
}
