/* Drives the C player by the orders on standard input, and prints what it does. `Script` in __init__.py has them. */

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "elscene_show.h"

static elscene_player player;
static uint64_t now_ms, good_writes, bad_writes, bad_address;
static bool is_low[ELSCENE_NUMBER_OF_LINES + 1];

static bool write_i2c(void *context, uint8_t address, const uint8_t *data, uint8_t size) {
    bool fails = false;
    if (bad_writes && (!bad_address || bad_address == address)) {
        fails = !good_writes;
        fails ? bad_writes-- : good_writes--;
    }
    printf("%s %" PRIu64 " %d ", context != &now_ms ? "wrong-context" : fails ? "failed" : "write", now_ms, address);
    for (int index = 0; index < size; index++) printf("%02x", data[index]);
    puts("");
    return !fails;
}

static void report_lines(void) {
    for (int line = 0; line < ELSCENE_NUMBER_OF_LINES; line++) {
        if (is_low[line] == elscene_line_is_high(&player, (uint8_t)line)) {
            is_low[line] = !is_low[line];
            printf("line %" PRIu64 " %d %02x\n", now_ms, line, !is_low[line]);
        }
    }
}

int main(void) {
    char order[16];
    uint64_t a, b, c;
    bool was_playing = false;
    memset(&player, 0xA5, sizeof player);
    while (scanf("%15s %" SCNu64 " %" SCNu64 " %" SCNu64, order, &a, &b, &c) == 4) {
        if (!strcmp(order, "begin")) {
            now_ms = a;
            elscene_begin(&player, &elscene_show_data, write_i2c, &now_ms);
        } else if (!strcmp(order, "play")) {
            elscene_play(&player, (uint8_t)a, (uint32_t)b);
            was_playing = true;
        } else if (!strcmp(order, "tick")) {
            for (uint64_t time_ms = a; time_ms <= b; time_ms += c) {
                bool is_playing = elscene_tick(&player, (uint32_t)(now_ms = time_ms));
                report_lines();
                if (was_playing && !is_playing) printf("over %" PRIu64 " 0 00\n", now_ms);
                was_playing = is_playing;
            }
        } else if (!strcmp(order, "stop")) {
            elscene_stop(&player);
            report_lines();
        } else {
            good_writes = a, bad_writes = b, bad_address = c;
        }
    }
    return 0;
}
