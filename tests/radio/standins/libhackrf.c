/* A libhackrf with one radio behind it, for the real SoapyHackRF. It logs to $STANDIN_RADIO/calls.log, and
 * stops streaming in silence while a file `unplugged` is there. */
#include "usb_radio.h"

#define TRANSFER_BYTES 262144
#define TRANSFERS_IN_FLIGHT 4

typedef struct {
    void *device;
    int8_t *buffer;
    int buffer_length, valid_length;
    void *rx_ctx, *tx_ctx;
} transfer;
typedef struct {
    char **serial_numbers;
    void *usb_board_ids, *usb_device_index;
    int devicecount;
} device_list;

static int (*callback)(transfer *);
static void *context;
static int transmits, amp_db, tx_vga_db;

/* Returns after one transfer's time. A transmit buffer airs once the three ahead of it have. */
static void move_transfer(void) {
    static int8_t buffer[TRANSFER_BYTES];
    transfer moved = {0, buffer, TRANSFER_BYTES, TRANSFER_BYTES, context, context};
    double transfer_s = TRANSFER_BYTES / 2 / rate_hz, energy = 0;
    callback(&moved);
    for (int i = 2000; transmits && i < 4000; i++) energy += buffer[i] * buffer[i];
    if (energy) {
        note("fetched_s", now_s());
        note("aired_s", now_s() + (TRANSFERS_IN_FLIGHT - 1) * transfer_s);
        note("aired_db", 10 * log10(energy / 1000 / 127 / 127) + amp_db + tx_vga_db);
    }
    usleep(transfer_s * 1e6);
}

static int start(int to_transmit, int (*function)(transfer *), void *argument) {
    transmits = to_transmit, callback = function, context = argument;
    return start_streaming();
}

int hackrf_start_rx(void *device, int (*function)(transfer *), void *argument) { return start(0, function, argument); }
int hackrf_start_tx(void *device, int (*function)(transfer *), void *argument) { return start(1, function, argument); }
int hackrf_stop_rx(void *device) { return stop_streaming(); }
int hackrf_stop_tx(void *device) { return stop_streaming(); }
int hackrf_is_streaming(void *device) { return is_streaming; }

int hackrf_set_freq(void *device, uint64_t hz) { return note("frequency", hz); }
int hackrf_set_sample_rate(void *device, double hz) { return note("rate", rate_hz = hz); }
int hackrf_set_baseband_filter_bandwidth(void *device, uint32_t hz) { return note("bandwidth", hz); }
int hackrf_set_antenna_enable(void *device, uint8_t on) { return note("bias", on); }
int hackrf_set_amp_enable(void *device, uint8_t on) { return note("amp", amp_db = 14 * on); }
int hackrf_set_lna_gain(void *device, uint32_t db) { return db > 40 ? -2 : note("lna", db / 8 * 8); }
int hackrf_set_vga_gain(void *device, uint32_t db) { return db > 62 ? -2 : note("vga", db / 2 * 2); }
int hackrf_set_txvga_gain(void *device, uint32_t db) { return db > 47 ? -2 : note("tx_vga", tx_vga_db = db); }
uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) { return hz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) { return hz; }

int hackrf_init(void) { return 0; }
int hackrf_exit(void) { return 0; }
device_list *hackrf_device_list(void) {
    static device_list one = {.devicecount = 1};
    return &one;
}
void hackrf_device_list_free(device_list *list) {}
int hackrf_device_list_open(device_list *list, int index, void **device) { return *device = &rate_hz, 0; }
int hackrf_open_by_serial(const char *serial, void **device) { return *device = &rate_hz, 0; }
int hackrf_close(void *device) { return 0; }
int hackrf_board_id_read(void *device, uint8_t *id) { return *id = 2, 0; }
const char *hackrf_board_id_name(int id) { return "HackRF One"; }
const char *hackrf_error_name(int code) { return "refused by the stand-in"; }
int hackrf_version_string_read(void *device, char *text, uint8_t length) { return *text = 0; }
int hackrf_si5351c_read(void *device, uint16_t address, uint16_t *value) { return *value = 0; }
int hackrf_board_partid_serialno_read(void *device, uint32_t *words) {
    for (int i = 0; i < 6; i++) words[i] = i == 5 ? 0xabc : 0;
    return 0;
}
