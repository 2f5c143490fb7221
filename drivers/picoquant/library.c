#include "drivers/picoquant/library.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"

enum {
    USB_COMMAND_FAILED = -36,
    USB_READ_FAILED = -37,
};

static const double RETRY_PAUSE_S = 0.1;

#define SYMBOL(name)                                                                               \
    {                                                                                              \
#name, offsetof(struct pq_functions, name)                                                 \
    }

static const struct {
    const char *name;
    size_t offset;
} symbols[] = {
    SYMBOL(GetLibraryVersion),
    SYMBOL(GetErrorString),
    SYMBOL(OpenDevice),
    SYMBOL(CloseDevice),
    SYMBOL(Initialize),
    SYMBOL(GetHardwareInfo),
    SYMBOL(GetFeatures),
    SYMBOL(GetBaseResolution),
    SYMBOL(GetNumOfInputChannels),
    SYMBOL(Calibrate),
    SYMBOL(EnableRouting),
    SYMBOL(GetRouterVersion),
    SYMBOL(SetPHR800Input),
    SYMBOL(SetPHR800CFD),
    SYMBOL(SetMarkerEdges),
    SYMBOL(SetMarkerEnable),
    SYMBOL(SetSyncDiv),
    SYMBOL(SetSyncTrgMode),
    SYMBOL(SetInputTrgMode),
    SYMBOL(SetSyncEdgeTrg),
    SYMBOL(SetInputEdgeTrg),
    SYMBOL(SetSyncCFD),
    SYMBOL(SetInputCFD),
    SYMBOL(SetSyncChannelOffset),
    SYMBOL(SetSyncOffset),
    SYMBOL(SetInputChannelOffset),
    SYMBOL(SetInputChannelEnable),
    SYMBOL(SetBinning),
    SYMBOL(SetOffset),
    SYMBOL(GetResolution),
    SYMBOL(GetSyncRate),
    SYMBOL(GetSyncPeriod),
    SYMBOL(GetCountRate),
    SYMBOL(GetAllCountRates),
    SYMBOL(StartMeas),
    SYMBOL(StopMeas),
    SYMBOL(CTCStatus),
    SYMBOL(GetFlags),
    SYMBOL(ReadFiFo),
    SYMBOL(GetWarnings),
    SYMBOL(GetWarningsText),
};
_Static_assert(LENGTH(symbols) * sizeof(void *) == sizeof(struct pq_functions),
               "every function is looked up");

static bool bind_functions(struct pq_device *device, void *handle)
{
    for (size_t i = 0; i < LENGTH(symbols); i++) {
        char name[PQ_TEXT_SIZE];
        snprintf(name, sizeof name, "%s%s", device->model->prefix, symbols[i].name);
        void *address = dlsym(handle, name);
        memcpy((char *)&device->call + symbols[i].offset, &address, sizeof address);
    }
    if (device->call.GetLibraryVersion && device->call.OpenDevice && device->call.CloseDevice)
        return true;
    return fail(&device->error, "library-missing",
                "%s is not the library of a supported PicoQuant model, or not of the one in "
                "picoquant.model.",
                device->library);
}

static bool check_version(struct pq_device *device)
{
    const struct pq_model *model = device->model;
    memset(device->version, 0, sizeof device->version);
    device->call.GetLibraryVersion(device->version);
    long major = strtol(device->version, NULL, 10);
    if (major >= model->versions.min && major <= model->versions.max)
        return true;
    return fail(&device->error, "library-version",
                "The %s library %s has version \"%s\", but only %d.0 to %d.x can be used. Install "
                "such a version from PicoQuant.",
                model->name, device->library, device->version, model->versions.min,
                model->versions.max);
}

static bool explain_failure(struct pq_device *device, const char *path, bool must_exist)
{
    const char *reason = dlerror();
    /* The loader names what it could not find, which may be something that the library needs. */
    bool absent = strncmp(reason, path, strlen(path)) == 0 && strstr(reason, strerror(ENOENT));
    if (absent && !must_exist)
        return false;
    return fail(&device->error, absent ? "library-missing" : "library-unusable",
                "The library %s cannot be loaded: %s.%s", path, reason,
                strstr(reason, "libusb-0.1") ? " Install the package libusb-0.1-4." : "");
}

static bool load_from(struct pq_device *device, const char *path, bool must_exist)
{
    void *handle = dlopen(path, RTLD_NOW);
    if (!handle)
        return explain_failure(device, path, must_exist);
    snprintf(device->library, sizeof device->library, "%s", path);
    bool usable = bind_functions(device, handle) && check_version(device);
    /* One that is of no use is let go, so that a replacement is seen. */
    void *pinned = usable ? dlopen(path, RTLD_NOW | RTLD_NOLOAD | RTLD_NODELETE) : NULL;
    if (pinned)
        dlclose(pinned);
    dlclose(handle);
    return pinned;
}

bool pq_load(struct pq_device *device, const char *path)
{
    device->error = (struct notice){0};
    if (path[0])
        return load_from(device, path, true);
    for (const char *const *name = device->model->libraries; *name; name++)
        if (load_from(device, *name, false))
            return true;
    return false;
}

/* Working devices are known to fail a USB transfer now and then. */
bool pq_worth_retrying(struct pq_device *device, int status)
{
    device->status = status;
    if (status != USB_COMMAND_FAILED && status != USB_READ_FAILED)
        return false;
    device->retries++;
    sleep_s(RETRY_PAUSE_S);
    return true;
}

bool pq_succeeded(struct pq_device *device, const char *function, int status)
{
    if (status >= 0)
        return true;
    bool starting = strcmp(function, "OpenDevice") == 0 || strstr(function, "Initialize");
    if (status == PQ_BAD_OPTION && starting && device->model->needs_licence)
        return pq_unlicensed(device);
    char text[PQ_TEXT_SIZE] = "";
    if (device->call.GetErrorString)
        device->call.GetErrorString(text, status);
    return fail(&device->error, "device-failed",
                "The %s %s failed in %s with error %d (%s) from %s. Check %s.", device->model->name,
                device->serial, function, status, text, device->library,
                status == PQ_BAD_ARGUMENT ? "the setting that goes with that call"
                                          : "its cable and its power");
}

bool pq_lacks(struct pq_device *device, const char *function)
{
    return fail(&device->error, "library-version",
                "The library %s, version %s, lacks %s%s. Install a current one from PicoQuant.",
                device->library, device->version, device->model->prefix, function);
}

bool pq_unlicensed(struct pq_device *device)
{
    return fail(
        &device->error, "device-licence",
        "The %s %s seems to have no licence for its library. PicoQuant sells that apart, and it is "
        "kept in the device.",
        device->model->name, device->serial);
}
