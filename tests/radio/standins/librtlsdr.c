/* A stand-in for librtlsdr with an R820T dongle, for the real pyrtlsdr, rtl_tcp, rtl_sdr and SoapyRTLSDR.
 *
 * It keeps the real library's awkward habits. Calls are logged to calls.log in the folder $STANDIN_DONGLE,
 * and it misbehaves while one of these files exists there:
 *   stall          no samples, and no error
 *   hold           no samples; they all come in a rush afterwards
 *   unplugged      streaming ends with status 0, and opening fails
 *   denied, busy   opening fails with libusb's code for that
 *   hang_in_close  rtlsdr_close never returns
 *   count          I and Q are the low and high byte of the sample's index
 *   loud, dc       20 dB more signal, which clips; a constant offset
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "primary.h"

typedef struct {
    uint32_t rate_hz, frequency_hz;
    int gain, ppm;
    volatile int streaming, cancelled;
} dongle_t;
typedef void (*callback_t)(unsigned char *buffer, uint32_t length, void *context);

static const char SERIAL[] = "00000042";
static const int GAINS[] = {0,   9,   14,  27,  37,  77,  87,  125, 144, 157, 166, 197, 207, 229, 254,
                            280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496};

static void path_of(char *path, const char *name) {
    const char *folder = getenv("STANDIN_DONGLE");
    snprintf(path, 4096, "%s/%s", folder ? folder : "/nonexistent", name);
}

static int fault(const char *name) {
    char path[4096];
    path_of(path, name);
    return access(path, F_OK) == 0;
}

static int note(const char *call, long value) {
    char path[4096];
    path_of(path, "calls.log");
    FILE *log = fopen(path, "a");
    if (log) {
        fprintf(log, "%s %ld\n", call, value);
        fclose(log);
    }
    return 0;
}

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

uint32_t rtlsdr_get_device_count(void) { return !fault("unplugged"); }
const char *rtlsdr_get_device_name(uint32_t index) { return "Stand-in"; }
int rtlsdr_get_index_by_serial(const char *serial) { return strcmp(serial, SERIAL) ? -3 : 0; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    if (maker) strcpy(maker, "Nobody");
    if (product) strcpy(product, "Stand-in");
    if (serial) strcpy(serial, SERIAL);
    return 0;
}

int rtlsdr_open(dongle_t **dongle, uint32_t index) {
    if (index != 0 || fault("unplugged")) return -1;
    if (fault("denied")) return -3;
    if (fault("busy")) return -6;
    make_noise();
    *dongle = calloc(1, sizeof **dongle);
    (*dongle)->rate_hz = 2048000;
    return note("open", index);
}

int rtlsdr_close(dongle_t *dongle) {
    while (dongle->streaming || fault("hang_in_close")) usleep(1000);
    return note("close", 0);
}

int rtlsdr_set_center_freq(dongle_t *dongle, uint32_t hz) {
    if (hz < 24000000 || hz > 1766000000) return -1;
    return note("frequency", dongle->frequency_hz = hz);
}

int rtlsdr_set_sample_rate(dongle_t *dongle, uint32_t hz) {
    if (hz <= 225000 || hz > 3200000 || (hz > 300000 && hz <= 900000)) return -22;
    return note("rate", dongle->rate_hz = hz);
}

int rtlsdr_set_freq_correction(dongle_t *dongle, int ppm) {
    return ppm == dongle->ppm ? -2 : note("ppm", dongle->ppm = ppm);
}

int rtlsdr_get_tuner_gains(dongle_t *dongle, int *gains) {
    if (gains) memcpy(gains, GAINS, sizeof GAINS);
    return sizeof GAINS / sizeof *GAINS;
}

int rtlsdr_set_tuner_gain(dongle_t *dongle, int tenths) { return note("gain", dongle->gain = tenths); }
int rtlsdr_set_tuner_gain_mode(dongle_t *dongle, int manual) { return note("manual_gain", manual); }
int rtlsdr_set_agc_mode(dongle_t *dongle, int on) { return note("digital_agc", on); }
uint32_t rtlsdr_get_center_freq(dongle_t *dongle) { return dongle->frequency_hz; }
uint32_t rtlsdr_get_sample_rate(dongle_t *dongle) { return dongle->rate_hz; }
int rtlsdr_get_freq_correction(dongle_t *dongle) { return dongle->ppm; }
int rtlsdr_get_tuner_gain(dongle_t *dongle) { return dongle->gain; }
int rtlsdr_get_tuner_type(dongle_t *dongle) { return 5; }

static void fill(unsigned char *bytes, float *iq, int64_t first, int count, double rate_hz) {
    if (fault("count")) {
        for (int i = 0; i < count; i++) {
            bytes[2 * i] = (first + i) & 255;
            bytes[2 * i + 1] = ((first + i) >> 8) & 255;
        }
        return;
    }
    float scale = fault("loud") ? 1275.0f : 127.5f, zero = fault("dc") ? 138.0f : 128.0f;
    play_primary(iq, first, count, rate_hz);
    for (int i = 0; i < 2 * count; i++) {
        float value = zero + scale * iq[i];
        bytes[i] = value < 0 ? 0 : value > 255 ? 255 : (unsigned char)value;
    }
}

int rtlsdr_read_async(dongle_t *dongle, callback_t callback, void *context, uint32_t transfers, uint32_t length) {
    if (length == 0 || length % 512) length = 262144;
    note("transfers", transfers);
    note("transfer_bytes", length);
    unsigned char *bytes = malloc(length);
    float *iq = malloc(length * sizeof *iq);
    dongle->cancelled = 0;
    dongle->streaming = 1;
    double due_s = now_s();
    for (int64_t first = 0; !dongle->cancelled && !fault("unplugged"); first += length / 2) {
        due_s += length / 2.0 / dongle->rate_hz;
        double wait_s = due_s - now_s();
        if (wait_s > 0) usleep(wait_s * 1e6);
        while (fault("hold") && !dongle->cancelled) usleep(1000);
        if (fault("stall")) continue;
        fill(bytes, iq, first, length / 2, dongle->rate_hz);
        callback(bytes, length, context);
        memset(bytes, 0, length); /* whoever kept the buffer without copying it finds out */
    }
    dongle->streaming = 0;
    free(bytes);
    free(iq);
    return 0;
}

int rtlsdr_cancel_async(dongle_t *dongle) {
    if (!dongle->streaming) return -2;
    dongle->cancelled = 1;
    return 0;
}

/* The clients need these to exist. */
#define ACCEPTS(name) int rtlsdr_##name() { return 0; }
ACCEPTS(get_gpio_bit) ACCEPTS(get_gpio_byte) ACCEPTS(get_xtal_freq) ACCEPTS(read_sync) ACCEPTS(reset_buffer)
ACCEPTS(set_bias_tee) ACCEPTS(set_direct_sampling) ACCEPTS(set_dithering) ACCEPTS(set_gpio_bit)
ACCEPTS(set_gpio_byte) ACCEPTS(set_gpio_input) ACCEPTS(set_gpio_output) ACCEPTS(set_gpio_status)
ACCEPTS(set_offset_tuning) ACCEPTS(set_testmode) ACCEPTS(set_tuner_bandwidth) ACCEPTS(set_tuner_if_gain)
ACCEPTS(set_xtal_freq) ACCEPTS(wait_async)
