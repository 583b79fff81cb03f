/* What the stand-ins for libhackrf and libairspy share: the log, and a thread that moves transfers. */
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void move_transfer(void);

static double rate_hz;
static _Atomic int is_streaming;
static pthread_t streamer;

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static int note(const char *call, double value) {
    char path[4096];
    snprintf(path, sizeof path, "%s/calls.log", getenv("STANDIN_RADIO"));
    FILE *log = fopen(path, "a");
    fprintf(log, "%s %f\n", call, value);
    return fclose(log);
}

static void *stream(void *unused) {
    char unplugged[4096];
    snprintf(unplugged, sizeof unplugged, "%s/unplugged", getenv("STANDIN_RADIO"));
    while (is_streaming) {
        if (access(unplugged, F_OK)) move_transfer();
        else note("unplugged", usleep(10000));
    }
    return 0;
}

static int start_streaming(void) {
    is_streaming = 1;
    return pthread_create(&streamer, 0, stream, 0);
}

static int stop_streaming(void) {
    if (!is_streaming) return 0;
    is_streaming = 0;
    return pthread_join(streamer, 0);
}
