/* The registers of an RTL2832U and its tuner, as control transfers reach them.
 *
 * A dongle is a file that holds a chips_t. dongle_chips.py writes it, and reads what the library has set.
 */
#include <stdint.h>
#include <string.h>

enum { R820T = 0x34, R828D = 0x74, E4000 = 0xc8 }; /* I2C addresses */
enum { DEMODULATOR_BLOCK = 0, SYSTEM_BLOCK = 2, I2C_BLOCK = 6 };
enum { NO_ANSWER = -9 };

typedef struct {
    char strings[3][32]; /* maker, product, serial */
    double tuner_crystal_hz, lowest_vco_hz, highest_vco_hz;
    uint8_t tuner_address, tuner_pointer;
    uint8_t tuner[256], system[256], demodulator[16][256];
} chips_t;

static int is_r82xx(const chips_t *chips) {
    return chips->tuner_address == R820T || chips->tuner_address == R828D;
}

static int is_locked(const chips_t *chips) {
    const uint8_t *r = chips->tuner;
    double ratio = is_r82xx(chips)
        ? 2 * (13 + 4 * (r[0x14] & 63) + (r[0x14] >> 6) + (r[0x16] << 8 | r[0x15]) / 65536.0)
        : r[0x09] + (r[0x0b] << 8 | r[0x0a]) / 65536.0;
    double vco_hz = ratio * chips->tuner_crystal_hz;
    return chips->lowest_vco_hz <= vco_hz && vco_hz <= chips->highest_vco_hz;
}

static int has_automatic_gain(const chips_t *chips) {
    const uint8_t *r = chips->tuner;
    if (chips->demodulator[0][0x19] & 0x20) return 1;
    if (is_r82xx(chips)) return !(r[0x05] & 0x10) || r[0x07] & 0x10 || r[0x0c] & 0x10; /* LNA, mixer, IF */
    return chips->tuner_address == E4000 && (r[0x1a] & 0x0f || r[0x20] & 1);
}

static double sample_rate_hz(const chips_t *chips) {
    const uint8_t *r = &chips->demodulator[1][0x9f];
    uint32_t ratio = (uint32_t)r[0] << 24 | r[1] << 16 | r[2] << 8 | r[3];
    return 28.8e6 * (1 << 22) / (ratio | (ratio & 1 << 27) << 1);
}

static void read_tuner(chips_t *chips, uint8_t *data, int length) {
    if (is_r82xx(chips)) { /* it reads from register 0 whatever was asked, and lowest bit first */
        uint8_t status[32] = {0x69, 0, is_locked(chips) ? 0x02 : 0, 0, chips->tuner_address == R820T ? 0x14 : 0x18};
        memcpy(data, status, length);
        return;
    }
    if (chips->tuner_address == E4000) chips->tuner[0x07] = (chips->tuner[0x07] & ~1) | is_locked(chips);
    memcpy(data, &chips->tuner[chips->tuner_pointer], length);
}

static int access_chips(chips_t *chips, int is_read, uint16_t value, uint16_t index, uint8_t *data, int length) {
    uint8_t elsewhere[256] = {0}, *registers = elsewhere;
    switch (index >> 8) {
    case DEMODULATOR_BLOCK: registers = &chips->demodulator[index & 15][value >> 8]; break;
    case SYSTEM_BLOCK: registers = &chips->system[value & 255]; break;
    case I2C_BLOCK:
        if (value != chips->tuner_address) return NO_ANSWER;
        if (is_read) read_tuner(chips, data, length);
        else memcpy(&chips->tuner[chips->tuner_pointer = data[0]], data + 1, length - 1);
        return length;
    }
    memcpy(is_read ? data : registers, is_read ? registers : data, length);
    return length;
}
