#include "drivers/usb/usb.h"

#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/usb/search.h"

enum {
    /* 2 MiB in flight: a tenth of a second at the most that an FX2 delivers. */
    TRANSFERS = 256,
    COMMAND_TIMEOUT_MS = 1000,
};

static const double CANCEL_PATIENCE_S = 2;
static const double POLL_PAUSE_S = 0.001;

struct slot {
    struct libusb_transfer *transfer;
    bool queued;
    uint8_t bytes[USB_TRANSFER_BYTES];
};

struct usb_device {
    const struct usb_identity *identity;
    libusb_context *context;
    libusb_device_handle *handle;
    struct usb_match match;
    struct notice refusal; /* why the last candidate could not be opened */
    bool stalled;
    /* Transfers on one endpoint complete in the order of their submission, which is a ring. */
    size_t oldest;
    struct slot slots[TRANSFERS];
};

/* `status` is a libusb error. */
static bool refuse(struct usb_device *device, int status, const char *action, struct notice *error)
{
    const struct usb_identity *identity = device->identity;
    const char *code = "device-failed", *advice = "Check its cable, or try another port.";
    switch (status) {
    case LIBUSB_ERROR_ACCESS:
        return usb_denied(identity, &device->match, error);
    case LIBUSB_ERROR_BUSY:
        code = "device-busy";
        advice = "Another program is using it.";
        break;
    case LIBUSB_ERROR_NO_DEVICE:
        code = "device-missing";
        advice = "Plug it in again.";
        break;
    case LIBUSB_ERROR_PIPE:
        code = "device-stalled";
        advice = "Its endpoint stalled. If this recurs, switch it off and on.";
        break;
    case LIBUSB_ERROR_TIMEOUT:
        code = "device-timeout";
        advice = "If this recurs, switch it off and on.";
        break;
    default:
        break;
    }
    return fail(error, code, "The %s (USB id %04x:%04x, port %s) failed while %s: %s. %s",
                identity->name, identity->vendor, identity->product, device->match.port, action,
                libusb_strerror(status), advice);
}

static int claim(struct usb_device *device)
{
    libusb_device_handle *handle = device->handle;
    int interface = device->identity->interface;
    int status = libusb_claim_interface(handle, interface);
    if (status == LIBUSB_ERROR_BUSY && libusb_kernel_driver_active(handle, interface) == 1 &&
        libusb_detach_kernel_driver(handle, interface) == 0)
        status = libusb_claim_interface(handle, interface);
    if (status != 0)
        return status;
    return libusb_set_interface_alt_setting(handle, interface, device->identity->alternate);
}

static bool take(const struct usb_match *match, void *argument)
{
    struct usb_device *device = argument;
    device->match = *match;
    int status = libusb_open(match->device, &device->handle);
    if (status == 0 && (status = claim(device)) != 0)
        libusb_close(device->handle);
    return status == 0 || refuse(device, status, "being opened", &device->refusal);
}

struct usb_device *usb_open(const struct usb_identity *identity, const char *port,
                            struct notice *error)
{
    libusb_context *context = usb_begin(identity, error);
    if (!context)
        return NULL;
    struct usb_device *device = allocate(1, sizeof *device);
    device->identity = identity;
    device->context = context;
    if (usb_search(context, identity, port, take, device, &device->refusal))
        return device;
    *error = device->refusal;
    libusb_exit(context);
    free(device);
    return NULL;
}

bool usb_send(struct usb_device *device, const uint8_t *bytes, size_t size, struct notice *error)
{
    int sent = 0;
    int status = libusb_bulk_transfer(device->handle, device->identity->command_endpoint,
                                      (uint8_t *)bytes, (int)size, &sent, COMMAND_TIMEOUT_MS);
    if (status == 0 && (size_t)sent != size)
        status = LIBUSB_ERROR_IO;
    return status == 0 || refuse(device, status, "taking a command", error);
}

static void LIBUSB_CALL on_completion(struct libusb_transfer *transfer)
{
    ((struct slot *)transfer->user_data)->queued = false;
}

static bool submit(struct usb_device *device, struct slot *slot, struct notice *error)
{
    int status = slot->transfer ? libusb_submit_transfer(slot->transfer) : LIBUSB_ERROR_NO_MEM;
    slot->queued = status == 0;
    return slot->queued || refuse(device, status, "being asked for data", error);
}

bool usb_stream_start(struct usb_device *device, struct notice *error)
{
    for (struct slot *slot = device->slots; slot < device->slots + TRANSFERS; slot++) {
        slot->transfer = libusb_alloc_transfer(0);
        if (slot->transfer)
            libusb_fill_bulk_transfer(slot->transfer, device->handle,
                                      device->identity->stream_endpoint, slot->bytes,
                                      sizeof slot->bytes, on_completion, slot, 0);
        if (!submit(device, slot, error))
            return false;
    }
    return true;
}

/* False if the slot is still queued at `deadline_s`. */
static bool await(struct usb_device *device, const struct slot *slot, double deadline_s)
{
    while (slot->queued) {
        double left_s = fmax(0, deadline_s - monotonic_s());
        struct timeval wait = {.tv_usec = (suseconds_t)(1e6 * fmin(left_s, 0.1))};
        libusb_handle_events_timeout(device->context, &wait);
        if (left_s == 0)
            break;
        /* Should the wait return at once with nothing, as it does on errors, do not spin. */
        if (slot->queued)
            sleep_s(POLL_PAUSE_S);
    }
    return !slot->queued;
}

static int error_of(enum libusb_transfer_status status)
{
    switch (status) {
    case LIBUSB_TRANSFER_COMPLETED:
        return 0;
    case LIBUSB_TRANSFER_TIMED_OUT:
        return LIBUSB_ERROR_TIMEOUT;
    case LIBUSB_TRANSFER_STALL:
        return LIBUSB_ERROR_PIPE;
    case LIBUSB_TRANSFER_NO_DEVICE:
        return LIBUSB_ERROR_NO_DEVICE;
    case LIBUSB_TRANSFER_OVERFLOW:
        return LIBUSB_ERROR_OVERFLOW;
    default:
        return LIBUSB_ERROR_IO;
    }
}

ssize_t usb_stream_read(struct usb_device *device, uint8_t bytes[USB_TRANSFER_BYTES], double wait_s,
                        struct notice *error)
{
    struct slot *slot = &device->slots[device->oldest];
    if (!await(device, slot, monotonic_s() + wait_s))
        return 0;
    int status = error_of(slot->transfer->status);
    if (status != 0) {
        device->stalled = status == LIBUSB_ERROR_PIPE;
        refuse(device, status, "sending data", error);
        return -1;
    }
    ssize_t count = slot->transfer->actual_length;
    memcpy(bytes, slot->bytes, (size_t)count);
    device->oldest = (device->oldest + 1) % TRANSFERS;
    /* A failure here surfaces when this slot's turn comes, after the data that are already in. */
    if (!submit(device, slot, error))
        slot->transfer->status = LIBUSB_TRANSFER_NO_DEVICE;
    return count;
}

void usb_close(struct usb_device *device)
{
    struct slot *end = device->slots + TRANSFERS;
    for (struct slot *slot = device->slots; slot < end; slot++)
        if (slot->queued)
            libusb_cancel_transfer(slot->transfer);
    double deadline_s = monotonic_s() + CANCEL_PATIENCE_S;
    for (struct slot *slot = device->slots; slot < end; slot++)
        await(device, slot, deadline_s);
    if (device->stalled)
        libusb_clear_halt(device->handle, device->identity->stream_endpoint);
    libusb_release_interface(device->handle, device->identity->interface);
    /* Closing the device also ends any transfer that would not be cancelled. */
    libusb_close(device->handle);
    for (struct slot *slot = device->slots; slot < end; slot++)
        libusb_free_transfer(slot->transfer);
    libusb_exit(device->context);
    free(device);
}
