/* A libairspy with one Airspy R2 behind it, for the real SoapyAirspy. It logs to $STANDIN_RADIO/calls.log. */
#include "usb_radio.h"

#define TRANSFER_SAMPLES 65536

typedef struct {
    void *device, *context, *samples;
    int sample_count;
    uint64_t dropped_samples;
    int sample_type;
} transfer;

static int (*callback)(transfer *);
static void *context;

static void move_transfer(void) {
    static float samples[2 * TRANSFER_SAMPLES];
    transfer moved = {0, context, samples, TRANSFER_SAMPLES};
    callback(&moved);
    usleep(TRANSFER_SAMPLES / 2.5);
}

int airspy_start_rx(void *device, int (*function)(transfer *), void *argument) {
    callback = function, context = argument;
    return start_streaming();
}
int airspy_stop_rx(void *device) { return stop_streaming(); }
int airspy_is_streaming(void *device) { return is_streaming; }

int airspy_get_samplerates(void *device, uint32_t *rates, uint32_t count) {
    if (count) rates[0] = 10000000, rates[1] = 2500000;
    else *rates = 2;
    return 0;
}
int airspy_set_samplerate(void *device, uint32_t hz) { return note("rate", hz); }
int airspy_set_freq(void *device, uint32_t hz) { return note("frequency", hz); }
int airspy_set_lna_gain(void *device, uint8_t step) { return note("lna", step); }
int airspy_set_mixer_gain(void *device, uint8_t step) { return note("mixer", step); }
int airspy_set_vga_gain(void *device, uint8_t step) { return note("vga", step); }
int airspy_set_lna_agc(void *device, uint8_t on) { return note("agc", on); }
int airspy_set_mixer_agc(void *device, uint8_t on) { return note("agc", on); }
int airspy_set_rf_bias(void *device, uint8_t on) { return note("bias", on); }
int airspy_set_packing(void *device, uint8_t on) { return 0; }
int airspy_set_sample_type(void *device, int type) { return 0; }

void airspy_lib_version(uint32_t *numbers) { numbers[0] = numbers[1] = numbers[2] = 1; }
int airspy_list_devices(uint64_t *serials, int count) {
    if (count) *serials = 0xabc;
    return 1;
}
int airspy_open(void **device) { return *device = &rate_hz, 0; }
int airspy_open_sn(void **device, uint64_t serial) { return airspy_open(device); }
int airspy_close(void *device) { return 0; }
