/* A stand-in for one of PicoQuant's libraries, built once for each MODEL. It shares nothing with
 * the driver. A test steers it through files in $STANDIN_DIR, each holding one value, and reads
 * "calls" and "violations" there. */
#pragma once

#include <stdbool.h>

#define MH 1
#define PH330 2
#define HH 3
#define PH 4
#define TH260 5
#ifndef MODEL
#define MODEL PH330
#endif

/* What is known of the HydraHarp 500's library is the PicoHarp 330's under another prefix. */
#define HH500 6
#if MODEL == HH500
#undef MODEL
#define MODEL PH330
#define IS_HH500 1
#else
#define IS_HH500 0
#endif

#if IS_HH500
#define API(name) HH500_##name
#elif MODEL == MH
#define API(name) MH_##name
#elif MODEL == PH330
#define API(name) PH330_##name
#elif MODEL == HH
#define API(name) HH_##name
#elif MODEL == PH
#define API(name) PH_##name
#else
#define API(name) TH260_##name
#endif

#define BY_MODEL(mh, ph330, hh, ph, th260) ((const double[]){mh, ph330, hh, ph, th260}[MODEL - 1])

/* A call names the stages in which it is allowed. */
enum stage {
    CLOSED = 1,
    OPEN = 2,
    UNCALIBRATED = 4,
    READY = 8,
    RUNNING = 16,
    INITIALISED = UNCALIBRATED | READY | RUNNING,
};

enum {
    OPEN_FAILED = -1,
    BUSY = -2,
    NOT_OPEN = -10,
    ALREADY_RUNNING = -16,
    BAD_ARGUMENT = -17,
    BAD_OPTION = -19,
    NOT_INITIALISED = -22,
    NOT_CALIBRATED = -23,
    USB_READ_FAILED = -37,
};

struct unit {
    double changed_s; /* when the rate meters were last disturbed */
    unsigned long long rates_read;
    enum stage stage;
    int mode, divider, binning;
    bool cfd[65];     /* the sync, then the inputs */
    bool trigger[65]; /* was set */
    bool sync_rate_read;
    bool routing, router_set;
};

/* Logs the call, and returns 0 or the error that the library would give. */
int enter(int index, int stages, const char *name, int count, const int *arguments);
#define ENTER(stages, ...)                                                                         \
    const int arguments[] = {__VA_ARGS__};                                                         \
    int status = enter(index, stages, __func__, sizeof arguments / sizeof(int), arguments);        \
    if (status)                                                                                    \
    return status
#define REQUIRE(condition)                                                                         \
    if (!(condition))                                                                              \
    return violation(__func__, #condition)

int violation(const char *name, const char *rule);
struct unit *unit_at(int index);

const char *path_of(const char *name);
/* The text stays valid until the next call. */
const char *text_of(const char *name, const char *fallback);
double number_of(const char *name, double fallback);
/* Fills all `size` bytes, so that a sanitizer sees a buffer that is too small. */
void put_text(char *buffer, int size, const char *text);
double now_s(void);

int input_count(void);
