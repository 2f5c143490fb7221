/* A vendor library, loaded at run time, and calls to one of its devices. */
#pragma once

#include "common/notice.h"
#include "drivers/picoquant/models.h"

enum {
    PQ_TEXT_SIZE = 64, /* more than any short text of any library */
    PQ_WARNINGS_SIZE = 16384,
    PQ_NO_DEVICE = -1,
    PQ_DEVICE_BUSY = -2,
    PQ_DEVICE_LOCKED = -11,
    PQ_BAD_ARGUMENT = -17,
    PQ_BAD_OPTION = -19,
};

/* Named as the vendor's, without the prefix; NULL where a library has none. Two come in two forms,
 * and the model says which is right. */
struct pq_functions {
    int (*GetLibraryVersion)(char *version);
    int (*GetErrorString)(char *text, int code);
    int (*OpenDevice)(int device, char *serial);
    int (*CloseDevice)(int device);
    union {
        int (*Initialize)(int device, int mode, int reference);
        int (*InitializeMode)(int device, int mode);
    };
    int (*GetHardwareInfo)(int device, char *model, char *part, char *version);
    int (*GetFeatures)(int device, int *features);
    int (*GetBaseResolution)(int device, double *ps, int *binning_steps);
    int (*GetNumOfInputChannels)(int device, int *count);
    int (*Calibrate)(int device);
    int (*EnableRouting)(int device, int enable);
    int (*GetRouterVersion)(int device, char *model, char *version);
    int (*SetPHR800Input)(int device, int channel, int level_mv, int edge);
    int (*SetPHR800CFD)(int device, int channel, int level_mv, int zero_cross_mv);
    int (*SetMarkerEdges)(int device, int first, int second, int third, int fourth);
    int (*SetMarkerEnable)(int device, int first, int second, int third, int fourth);
    int (*SetSyncDiv)(int device, int divider);
    int (*SetSyncTrgMode)(int device, int cfd);
    int (*SetInputTrgMode)(int device, int channel, int cfd);
    int (*SetSyncEdgeTrg)(int device, int level_mv, int edge);
    int (*SetInputEdgeTrg)(int device, int channel, int level_mv, int edge);
    int (*SetSyncCFD)(int device, int level_mv, int zero_cross_mv);
    int (*SetInputCFD)(int device, int channel, int level_mv, int zero_cross_mv);
    int (*SetSyncChannelOffset)(int device, int ps);
    int (*SetSyncOffset)(int device, int ps);
    int (*SetInputChannelOffset)(int device, int channel, int ps);
    int (*SetInputChannelEnable)(int device, int channel, int enable);
    int (*SetBinning)(int device, int code);
    int (*SetOffset)(int device, int offset);
    int (*GetResolution)(int device, double *ps);
    int (*GetSyncRate)(int device, int *hz);
    int (*GetSyncPeriod)(int device, double *seconds);
    int (*GetCountRate)(int device, int channel, int *hz);
    int (*GetAllCountRates)(int device, int *sync_hz, int *input_hz);
    int (*StartMeas)(int device, int ms);
    int (*StopMeas)(int device);
    int (*CTCStatus)(int device, int *ended);
    int (*GetFlags)(int device, int *flags);
    union {
        int (*ReadFiFo)(int device, unsigned *records, int wanted, int *count);
        int (*ReadFiFoAll)(int device, unsigned *records, int *count);
    };
    int (*GetWarnings)(int device, int *warnings);
    int (*GetWarningsText)(int device, char *text, int warnings);
};

struct pq_device {
    const struct pq_model *model;
    struct pq_functions call;
    char library[PATH_SIZE], version[PQ_TEXT_SIZE];
    int index;
    char serial[PQ_TEXT_SIZE];
    int inputs;
    int status;          /* of the last call */
    struct notice error; /* of the last call that failed */
    unsigned retries;    /* calls that had to be repeated */
};

/* Loads the library of `device->model` from `path`, or with "" from its usual places. Where there
 * is none, the error stays empty. A usable one stays loaded, as it may start threads. */
bool pq_load(struct pq_device *device, const char *path);

/* Calls a function with the device's index and further arguments. False, with `device->error`, if
 * that fails. */
#define PQ_CALL(device, function, ...) PQ_TRY(device, function, ((device)->index, __VA_ARGS__))
#define PQ_COMMAND(device, function) PQ_TRY(device, function, ((device)->index))

/* NOLINTBEGIN(bugprone-macro-parentheses): `arguments` brings its own. */
#define PQ_TRY(device, function, arguments)                                                        \
    ((device)->call.function                                                                       \
         ? pq_succeeded(device, #function,                                                         \
                        pq_worth_retrying(device, (device)->call.function arguments)               \
                            ? (device)->call.function arguments                                    \
                            : (device)->status)                                                    \
         : pq_lacks(device, #function))
/* NOLINTEND(bugprone-macro-parentheses) */

bool pq_worth_retrying(struct pq_device *device, int status);
bool pq_succeeded(struct pq_device *device, const char *function, int status);
bool pq_lacks(struct pq_device *device, const char *function);
bool pq_unlicensed(struct pq_device *device);
