/* Plays a show that `elscene export` has written. The page "Show streams" of elscene's manual has the format.
 *
 * The stream has the chips' writes, so this knows nothing of any kind of chip. It keeps a copy of what each chip
 * should hold. A chip that has missed a write, since a tick was late or the write failed, gets that copy whole. */

#include "elscene_player.h"

#include <stddef.h>

/* The fields of a chip's entry and of a scene's entry, and the parts of the stream. */
enum { ADDRESS, MUX, PORT_BIT, LINE, SETUP, WHOLE_STATE, SHUTDOWN, PAUSE_MS, IS_REFRESHED, STATE_START };
enum { FIRST_RECORD, FRAME_TIME = 3 };
enum {
    CHIP_BYTES = 11,
    SCENE_BYTES = 14,
    MUXES = 8,
    CHIPS = 14,
    SCENES = CHIPS + ELSCENE_NUMBER_OF_CHIPS * CHIP_BYTES,
    TEMPLATES = SCENES + ELSCENE_NUMBER_OF_SCENES * SCENE_BYTES
};

/* The first bytes of records. */
enum { CHANGE = 0x00, FILL = 0x40, WAIT = 0x80, STORE = 0xFA, LINE_LOW, LINE_HIGH, REPLAY, LOOP, END };

/* A chip's status. The last two lead to NEEDS_STATE and NEEDS_SETUP, after a wait. That wait starts only with the
 * next tick, since the writes of the present one take time. */
enum { UP_TO_DATE, NEEDS_STATE, NEEDS_SETUP, LINE_IS_LOW, WAS_SET_UP, LINE_RISES };
enum { SETTLE_MS = 6, RETRY_MS = 20, REFRESH_MS = 1000, STOP_ATTEMPTS = 3 };
enum { FIRST_MUX = 0x70, NO_LINE = 0xFF, NO_VALUES = 0x80 };

static size_t read_number(const uint8_t *at, uint8_t size) {
    size_t number = 0;
    while (size--) number = number << 8 | ELSCENE_READ_BYTE(at++);
    return number;
}

static uint8_t next_byte(elscene_player *player) { return ELSCENE_READ_BYTE(player->at++); }

static uint8_t chip_field(const elscene_player *player, uint8_t field) {
    return ELSCENE_READ_BYTE(player->entry + field);
}

/* Chooses the chip that the functions below work on, and returns its status. */
static uint8_t choose_chip(elscene_player *player, uint8_t number) {
    player->entry = player->stream + CHIPS + number * CHIP_BYTES;
    player->chip = player->chips + number;
    return player->chip->status;
}

static void set_status(elscene_player *player, uint8_t status, uint8_t pause_ms) {
    elscene_chip *chip = player->chip;
    chip->since_ms = (uint16_t)player->now_ms;
    chip->pause_ms = pause_ms;
    chip->status = status;
}

/* ---- Writing to the chips ---- */

/* Opens one port of one mux, or none for the mux 0. A mux that twice fails to close is taken to have no power. */
static bool open_port(elscene_player *player, uint8_t wanted_mux, uint8_t port_bit) {
    uint8_t ports = 0;
    player->mux = wanted_mux;
    player->port_bit = port_bit;
    for (uint8_t mux = FIRST_MUX, bit = 1; bit; mux++, bit = (uint8_t)(bit << 1)) {
        if (mux == wanted_mux) player->open_muxes |= bit;
        for (uint8_t attempts = 2; attempts && mux != wanted_mux && (player->open_muxes & bit); attempts--) {
            if (player->write(player->context, mux, &ports, 1)) player->open_muxes ^= bit;
        }
    }
    return wanted_mux && player->write(player->context, wanted_mux, &player->port_bit, 1);
}

static void send(elscene_player *player, const uint8_t *data, uint8_t size) {
    uint8_t mux = chip_field(player, MUX), port_bit = chip_field(player, PORT_BIT), status = UP_TO_DATE;
    if (player->chip->status != UP_TO_DATE) return;
    bool is_reached = !mux || (mux == player->mux && port_bit == player->port_bit) || open_port(player, mux, port_bit);
    if (!is_reached || !player->write(player->context, chip_field(player, ADDRESS), data, size)) {
        status = NEEDS_SETUP;
        player->mux = 0;
    }
    set_status(player, status, RETRY_MS);
}

/* Sends a template's writes. For a CHANGE or a FILL, it first reads new values for the state that they carry. */
static void send_template(elscene_player *player, uint8_t number, uint8_t kind) {
    uint8_t data[ELSCENE_MAX_WRITE_BYTES], mask = 0, bit = 0, value = kind == FILL ? next_byte(player) : 0;
    const uint8_t *at = player->stream + read_number(player->stream + TEMPLATES + 2 * number, 2);
    size_t state_start = read_number(player->entry + STATE_START, 2);
    for (uint8_t size; (size = ELSCENE_READ_BYTE(at++)) != 0;) {
        uint8_t fixed_size = ELSCENE_READ_BYTE(at++);
        uint8_t *state = player->states + state_start + ELSCENE_READ_BYTE(at++);
        for (uint8_t index = 0; index < size; index++) {
            if (index < fixed_size) {
                data[index] = ELSCENE_READ_BYTE(at++);
                continue;
            }
            if (!bit && kind != NO_VALUES) mask = next_byte(player), bit = 1;
            if (mask & bit) {
                if (kind == CHANGE) value = next_byte(player);
                *state = value;
            }
            bit = (uint8_t)(bit << 1);
            data[index] = *state++;
        }
        send(player, data, size);
    }
}

/* Sends one of the templates that a chip's entry names, and returns the chip's status after that. */
static uint8_t send_own(elscene_player *player, uint8_t field) {
    player->chip->status = UP_TO_DATE;
    send_template(player, chip_field(player, field), NO_VALUES);
    return player->chip->status;
}

static void catch_up(elscene_player *player, uint8_t chip) {
    uint8_t status = choose_chip(player, chip), pause_ms = chip_field(player, PAUSE_MS);
    uint16_t idle_ms = (uint16_t)(player->now_ms - player->chip->since_ms);
    if (status == LINE_IS_LOW || idle_ms < player->chip->pause_ms) return;
    if (status == UP_TO_DATE && (idle_ms < REFRESH_MS || !chip_field(player, IS_REFRESHED))) return;
    if (status == NEEDS_SETUP && send_own(player, SETUP) != UP_TO_DATE) return;
    if (status > LINE_IS_LOW) {
        set_status(player, (uint8_t)(status - LINE_IS_LOW), SETTLE_MS);
    } else if (status == NEEDS_SETUP && pause_ms) {
        set_status(player, WAS_SET_UP, pause_ms);
    } else {
        send_own(player, WHOLE_STATE);
    }
}

/* ---- Reading a scene ---- */

static bool is_due(const elscene_player *player) { return player->late_ms < 0x80000000u; }

static void add_frame_time(elscene_player *player) {
    const uint8_t *at = player->frame_time + 2 + sizeof player->due_fraction;
    uint16_t sum = 0;
    for (uint8_t *byte = player->due_fraction + sizeof player->due_fraction; byte != player->due_fraction; sum >>= 8) {
        sum = (uint16_t)(sum + *--byte + ELSCENE_READ_BYTE(--at));
        *byte = (uint8_t)sum;
    }
    player->late_ms -= (uint16_t)(read_number(at - 2, 2) + sum);
}

static void read_record(elscene_player *player) {
    if (player->at == player->replay_end) player->at = player->replay;
    const uint8_t *start = player->at;
    uint8_t record = next_byte(player);
    if (record < WAIT) {
        uint8_t status = choose_chip(player, record % FILL);
        if (status == UP_TO_DATE && player->holds_writes) set_status(player, NEEDS_STATE, 0);
        send_template(player, next_byte(player), record & FILL);
    } else if (record < STORE) {
        player->wait_frames = (uint8_t)(record - WAIT + 1);
    } else if (record == STORE) {
        player->states[read_number(start + 2, 2)] = next_byte(player);
        player->at += 2;
    } else if (record <= LINE_HIGH) {
        /* The line rises after this tick, and the chip may have forgotten its state. */
        if (choose_chip(player, next_byte(player)) == LINE_IS_LOW || record == LINE_LOW) {
            set_status(player, record == LINE_LOW ? LINE_IS_LOW : LINE_RISES, 1);
        }
    } else if (record != REPLAY) {
        player->at = record == LOOP ? player->stream + read_number(start + 1, 3) : NULL;
    } else if (player->replay_count++ < next_byte(player)) {
        player->replay = start;
        player->at = start - read_number(start + 2, 2);
        player->replay_end = start - read_number(start + 4, 2);
    } else {
        player->replay_count = 0;
        player->replay_end = NULL;
        player->at += 4;
    }
}

/* ---- What elscene_player.h declares ---- */

void elscene_begin(elscene_player *player, const elscene_show *show, elscene_write write, void *context) {
    /* `volatile` keeps the compiler from calling memset, so that no C library is needed. */
    for (volatile uint8_t *byte = (uint8_t *)player; byte != (uint8_t *)(player + 1); byte++) *byte = 0;
    player->write = write;
    player->context = context;
    player->stream = show->stream;
    /* A reset of this board leaves the muxes as they were. */
    player->open_muxes = ELSCENE_READ_BYTE(player->stream + MUXES);
    for (uint8_t chip = 0; chip < ELSCENE_NUMBER_OF_CHIPS; chip++) {
        choose_chip(player, chip);
        send_own(player, SETUP);
    }
}

void elscene_play(elscene_player *player, uint8_t scene, uint32_t now_ms) {
    if (scene >= ELSCENE_NUMBER_OF_SCENES) return;
    const uint8_t *entry = player->stream + SCENES + scene * SCENE_BYTES;
    player->now_ms = now_ms;
    player->late_ms = 0;
    /* A chip that the last scene has put to sleep wakes only with its whole state. */
    player->holds_writes = player->has_states;
    player->frame_time = entry + FRAME_TIME;
    player->at = player->stream + read_number(entry + FIRST_RECORD, 3);
    player->replay_end = NULL;
    player->replay_count = player->wait_frames = 0;
    /* This rounds each frame's time up, so that none is early. */
    for (uint8_t index = 0; index < sizeof player->due_fraction; index++) player->due_fraction[index] = 0xFF;
}

bool elscene_tick(elscene_player *player, uint32_t now_ms) {
    if (!player->frame_time) return false;
    player->late_ms += now_ms - player->now_ms;
    player->now_ms = now_ms;
    while (player->at && is_due(player)) {
        add_frame_time(player);
        if (is_due(player)) player->holds_writes = true;
        while (player->at && !player->wait_frames) read_record(player);
        player->wait_frames--;
        player->holds_writes = false;
        player->has_states = true;
    }
    for (uint8_t chip = 0; player->has_states && chip < ELSCENE_NUMBER_OF_CHIPS; chip++) catch_up(player, chip);
    return player->at != NULL;
}

void elscene_stop(elscene_player *player) {
    player->frame_time = NULL;
    for (uint8_t chip = 0; chip < ELSCENE_NUMBER_OF_CHIPS; chip++) {
        if (choose_chip(player, chip) == LINE_IS_LOW) continue;
        for (uint8_t attempts = STOP_ATTEMPTS; attempts && send_own(player, SHUTDOWN) != UP_TO_DATE; attempts--) {}
        set_status(player, chip_field(player, LINE) == NO_LINE ? NEEDS_SETUP : LINE_IS_LOW, 0);
    }
    open_port(player, 0, 0);
}

bool elscene_line_is_high(const elscene_player *player, uint8_t line) {
    const uint8_t *at = player->stream + CHIPS + LINE;
    for (uint8_t chip = 0; chip < ELSCENE_NUMBER_OF_CHIPS; chip++, at += CHIP_BYTES) {
        if (ELSCENE_READ_BYTE(at) == line && player->chips[chip].status == LINE_IS_LOW) return false;
    }
    return true;
}
