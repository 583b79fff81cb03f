/* A stand-in for libusb with RTL-SDR dongles on its bus, to be preloaded under a real librtlsdr.
 *
 * The dongles are the files port0 to port9 in the folder $STANDIN_DONGLE, listed in that order. Calls are
 * logged to calls.log there, and it misbehaves while one of these files exists:
 *   stall          no samples, and no error
 *   errors         every transfer of samples fails, though the dongle stays on the bus
 *   unplugged      the bus is empty
 *   denied, busy   opening fails with libusb's code for that
 *   hang_in_open, hang_in_stream, hang_in_close
 *   count          I and Q are the low and high byte of the sample's index
 *   loud, dc       20 dB more signal, which clips; a constant offset
 * Any automatic gain that is left on flattens the primary's levels.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "primary.h"
#include "rtl_chips.h"

enum { PORTS = 10, MOST_TRANSFERS = 1024 };
enum { ACCESS = -3, NO_DEVICE = -4, NOT_FOUND = -5, BUSY = -6, NOT_SUPPORTED = -12 };
enum { TRANSFER_COMPLETED = 0, TRANSFER_ERROR = 1, TRANSFER_CANCELLED = 3, TRANSFER_NO_DEVICE = 5 };

typedef struct context context_t;
typedef struct { context_t *context; int port; } device_t;
typedef struct { device_t *device; int file, is_gone; chips_t *chips; } handle_t;

/* libusb's layout up to the buffer. */
typedef struct transfer {
    handle_t *handle;
    uint8_t flags, endpoint, type;
    unsigned timeout_ms;
    int status, length, actual_length;
    void (*callback)(struct transfer *);
    void *user_data;
    uint8_t *buffer;
    int iso_packets, is_cancelled;
} transfer_t;

struct context {
    device_t devices[PORTS];
    transfer_t *pending[MOST_TRANSFERS];
    int pending_count;
    int64_t next_sample;
    double due_s;
};

static char *path_of(char *path, const char *name) {
    const char *folder = getenv("STANDIN_DONGLE");
    snprintf(path, 4096, "%s/%s", folder ? folder : "/nonexistent", name);
    return path;
}

static int exists(const char *name) { return access(path_of((char[4096]){0}, name), F_OK) == 0; }

static void hang_while(const char *fault) {
    while (exists(fault)) usleep(1000);
}

static void note(const char *call, long value) {
    FILE *log = fopen(path_of((char[4096]){0}, "calls.log"), "a");
    if (!log) return;
    fprintf(log, "%s %ld\n", call, value);
    fclose(log);
}

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

/* A handle stays dead even when its dongle is back. */
static int is_gone(handle_t *handle) {
    struct stat status;
    fstat(handle->file, &status);
    return handle->is_gone |= !status.st_nlink || exists("unplugged");
}

#define PORT_NAME(port) ((char[]){'p', 'o', 'r', 't', '0' + (port), 0})

int libusb_init(context_t **context) { return !(*context = calloc(1, sizeof **context)); }
void libusb_exit(context_t *context) { free(context); }

ssize_t libusb_get_device_list(context_t *context, device_t ***list) {
    int count = 0;
    *list = calloc(PORTS + 1, sizeof **list);
    for (int port = 0; port < PORTS && !exists("unplugged"); port++) {
        context->devices[port] = (device_t){context, port};
        if (exists(PORT_NAME(port))) (*list)[count++] = &context->devices[port];
    }
    return count;
}

void libusb_free_device_list(device_t **list, int unreference) { free(list); }
device_t *libusb_get_device(handle_t *handle) { return handle->device; }

int libusb_get_device_descriptor(device_t *device, uint8_t *descriptor) {
    static const uint8_t RTL2838[18] = {18, 1, 0, 2, 0, 0, 0, 64, 0xda, 0x0b, 0x38, 0x28, 0, 1, 1, 2, 3, 1};
    memcpy(descriptor, RTL2838, sizeof RTL2838);
    return 0;
}

int libusb_get_string_descriptor_ascii(handle_t *handle, uint8_t index, char *text, int room) {
    return is_gone(handle) ? NO_DEVICE : snprintf(text, room, "%s", handle->chips->strings[index - 1]);
}

int libusb_open(device_t *device, handle_t **handle) {
    if (exists("denied")) return ACCESS;
    int file = open(path_of((char[4096]){0}, PORT_NAME(device->port)), O_RDWR | O_CLOEXEC);
    if (file < 0) return NO_DEVICE;
    *handle = malloc(sizeof **handle);
    **handle = (handle_t){device, file, 0, mmap(NULL, sizeof(chips_t), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)};
    return 0;
}

void libusb_close(handle_t *handle) {
    munmap(handle->chips, sizeof(chips_t));
    close(handle->file);
    free(handle);
}

int libusb_claim_interface(handle_t *handle, int interface) {
    hang_while("hang_in_open");
    if (exists("busy") || flock(handle->file, LOCK_EX | LOCK_NB)) return BUSY;
    if (!noise[0]) make_noise();
    note("open", handle->device->port);
    return 0;
}

int libusb_release_interface(handle_t *handle, int interface) {
    hang_while("hang_in_close");
    note("close", handle->device->port);
    return flock(handle->file, LOCK_UN);
}

int libusb_control_transfer(handle_t *handle, uint8_t type, uint8_t request, uint16_t value, uint16_t index,
                            uint8_t *data, uint16_t length, unsigned timeout_ms) {
    return is_gone(handle) ? NO_DEVICE : access_chips(handle->chips, type & 0x80, value, index, data, length);
}

transfer_t *libusb_alloc_transfer(int iso_packets) { return calloc(1, sizeof(transfer_t)); }
void libusb_free_transfer(transfer_t *transfer) { free(transfer); }

int libusb_submit_transfer(transfer_t *transfer) {
    context_t *context = transfer->handle->device->context;
    if (transfer->handle->is_gone) return NO_DEVICE;
    memset(transfer->buffer, 0, transfer->length); /* whoever kept the buffer without copying it finds out */
    transfer->is_cancelled = 0;
    context->pending[context->pending_count++] = transfer;
    return 0;
}

int libusb_cancel_transfer(transfer_t *transfer) {
    context_t *context = transfer->handle->device->context;
    for (int i = 0; i < context->pending_count; i++)
        if (context->pending[i] == transfer && !transfer->is_cancelled++) return 0;
    return NOT_FOUND;
}

static void complete(context_t *context, int place, int status) {
    transfer_t *transfer = context->pending[place];
    memmove(&context->pending[place], &context->pending[place + 1], (--context->pending_count - place) * sizeof transfer);
    transfer->status = status;
    transfer->actual_length = status == TRANSFER_COMPLETED ? transfer->length : 0;
    transfer->callback(transfer);
    if (!context->pending_count) context->due_s = 0;
}

static void fill(uint8_t *bytes, int64_t first, int count, const chips_t *chips) {
    if (exists("count")) {
        for (int i = 0; i < count; i++) memcpy(&bytes[2 * i], &(uint16_t){first + i}, 2);
        return;
    }
    float *iq = malloc(2 * count * sizeof *iq), energy = 0;
    float scale = exists("loud") ? 1275.0f : 127.5f, zero = exists("dc") ? 138.0f : 128.0f;
    play_primary(iq, first, count, sample_rate_hz(chips));
    if (has_automatic_gain(chips)) {
        for (int i = 0; i < 2 * count; i++) energy += iq[i] * iq[i];
        scale *= 0.1f / sqrtf(energy / count);
    }
    for (int i = 0; i < 2 * count; i++) {
        float value = zero + scale * iq[i];
        bytes[i] = value < 0 ? 0 : value > 255 ? 255 : (uint8_t)value;
    }
    free(iq);
}

/* Ends the transfers that have failed, or else the oldest one once its samples are due. */
int libusb_handle_events_timeout_completed(context_t *context, struct timeval *timeout, int *is_done) {
    hang_while("hang_in_stream");
    if ((is_done && *is_done) || !context->pending_count) return 0;
    transfer_t *oldest = context->pending[0];
    int failure = is_gone(oldest->handle) ? TRANSFER_NO_DEVICE : exists("errors") ? TRANSFER_ERROR : 0;
    for (int i = context->pending_count - 1; i >= 0; i--)
        if (failure || context->pending[i]->is_cancelled) complete(context, i, failure ?: TRANSFER_CANCELLED);
    if (!timeout->tv_sec || !context->pending_count || context->pending[0] != oldest) return 0;
    if (!context->due_s) {
        context->due_s = now_s();
        note("transfers", context->pending_count);
        note("transfer_bytes", oldest->length);
    }
    int count = oldest->length / 2;
    context->due_s += count / sample_rate_hz(oldest->handle->chips);
    context->next_sample += count;
    double wait_s = context->due_s - now_s();
    if (wait_s > 0) usleep(wait_s * 1e6);
    if (exists("stall")) return 0;
    fill(oldest->buffer, context->next_sample - count, count, oldest->handle->chips);
    complete(context, 0, TRANSFER_COMPLETED);
    return 0;
}

/* Logs the gain that a program in C asks of the real library. The registers show only the step taken. */
int rtlsdr_set_tuner_gain(void *dongle, int tenths_db) {
    void *library = dlopen("librtlsdr.so.0", RTLD_LAZY | RTLD_NOLOAD) ?: dlopen("librtlsdr.so.2", RTLD_LAZY);
    note("gain", tenths_db);
    return ((int (*)(void *, int))dlsym(library, "rtlsdr_set_tuner_gain"))(dongle, tenths_db);
}

void *libusb_dev_mem_alloc() { return NULL; }
int libusb_dev_mem_free() { return NOT_SUPPORTED; }
int libusb_bulk_transfer() { return NOT_SUPPORTED; }
int libusb_kernel_driver_active() { return 0; }
int libusb_reset_device() { return 0; }
