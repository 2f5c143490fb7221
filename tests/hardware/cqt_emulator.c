/* A CQT card behind the kernel's usbfs calls, for the real libusb under umockdev.
 *
 * Prints the test bed's directory, then answers each line of its input with "ok": "plug PID
 * PRODUCT", "unplug", "send FILE", "stall", and "cut", "mute" or "busy" with a number. Logs each
 * command frame and each violation to standard error. */
#include <errno.h>
#include <linux/usbdevice_fs.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <umockdev.h>

#include "tests/hardware/cqt_firmware.h"

enum {
    PACKET_BYTES = 512
};

static const char node[] = "/dev/bus/usb/001/007", sys_path[] = "/sys/devices/usb1/1-2";

struct request {
    UMockdevIoctlData *urb, *buffer;
};

static struct {
    GMutex lock;
    struct firmware firmware;
    bool plugged, claimed, halted, mute, busy;
    unsigned alternate;
    size_t cut; /* 0, or the most bytes before a short packet */
    GByteArray *events;
    size_t sent;
    GQueue reads, unanswered, finished;
} card;

static struct usbdevfs_urb *urb_of(const struct request *request)
{
    return (struct usbdevfs_urb *)request->urb->data;
}

static double now_s(void)
{
    return (double)g_get_monotonic_time() / 1e6;
}

static void finish(struct request *request, int error, size_t length)
{
    urb_of(request)->status = -error;
    urb_of(request)->actual_length = (int)length;
    g_queue_push_tail(&card.finished, request);
}

static void take_command(struct request *request)
{
    const uint8_t *frame = request->buffer->data;
    size_t size = (size_t)request->buffer->data_len;
    for (size_t i = 0; i < size; i++)
        fprintf(stderr, "%02X%c", frame[i], i + 1 < size ? ' ' : '\n');
    const char *problem =
        firmware_take(&card.firmware, frame, size, card.reads.length > 0, now_s());
    if (problem)
        fprintf(stderr, "violation: %s\n", problem);
    finish(request, problem ? EPIPE : 0, problem ? 0 : size);
}

static int submit(UMockdevIoctlData *argument)
{
    UMockdevIoctlData *urb =
        umockdev_ioctl_data_resolve(argument, 0, sizeof(struct usbdevfs_urb), NULL);
    struct usbdevfs_urb fields = *(struct usbdevfs_urb *)urb->data;
    if (!card.claimed || card.alternate != 1 || fields.type != USBDEVFS_URB_TYPE_BULK ||
        (fields.endpoint != 0x01 &&
         (fields.endpoint != 0x82 || fields.buffer_length % PACKET_BYTES))) {
        fputs("violation: no such endpoint or packet size\n", stderr);
        return ENOENT;
    }
    struct request *request = g_new(struct request, 1);
    request->urb = urb;
    request->buffer = umockdev_ioctl_data_resolve(urb, offsetof(struct usbdevfs_urb, buffer),
                                                  (gsize)fields.buffer_length, NULL);
    if (fields.endpoint == 0x82)
        g_queue_push_tail(&card.reads, request);
    else if (card.mute)
        g_queue_push_tail(&card.unanswered, request);
    else
        take_command(request);
    return 0;
}

/* A read ends when it is full, or with a short packet, which takes a flush. */
static void serve_read(void)
{
    struct request *request = g_queue_peek_head(&card.reads);
    if (request && (!card.plugged || card.halted))
        finish(g_queue_pop_head(&card.reads), card.plugged ? EPIPE : ESHUTDOWN, 0);
    if (!request || !card.plugged || card.halted || card.mute || !card.firmware.engine_runs ||
        !card.firmware.inputs_allowed)
        return;
    size_t room = card.cut ? card.cut : (size_t)request->buffer->data_len;
    size_t size = MIN(room, card.events->len - card.sent);
    if (size == 0 || (size < room && !firmware_flushes(&card.firmware, now_s())))
        return;
    memcpy(request->buffer->data, card.events->data + card.sent, size);
    card.sent += size;
    finish(g_queue_pop_head(&card.reads), 0, size);
}

static int reap(UMockdevIoctlData *argument)
{
    /* Not at every call, or a host that reaps until nothing is left would never get to read. */
    static unsigned calls;
    if (g_queue_is_empty(&card.finished) && ++calls % 16)
        serve_read();
    struct request *request = g_queue_pop_head(&card.finished);
    if (!request)
        return card.plugged ? EAGAIN : ENODEV;
    UMockdevIoctlData *pointer = umockdev_ioctl_data_resolve(argument, 0, sizeof(void *), NULL);
    umockdev_ioctl_data_set_ptr(pointer, 0, request->urb);
    g_object_unref(pointer);
    g_object_unref(request->buffer);
    g_object_unref(request->urb);
    g_free(request);
    return 0;
}

static bool discard_from(GQueue *queue, gulong address)
{
    for (GList *link = queue->head; link; link = link->next)
        if (((struct request *)link->data)->urb->client_addr == address) {
            finish(link->data, ENOENT, 0);
            g_queue_delete_link(queue, link);
            return true;
        }
    return false;
}

static void copy_argument(UMockdevIoctlData *argument, void *value, size_t size, bool to_host)
{
    UMockdevIoctlData *data = umockdev_ioctl_data_resolve(argument, 0, size, NULL);
    memcpy(to_host ? data->data : value, to_host ? value : data->data, size);
    g_object_unref(data);
}

/* Returns an errno. */
static int answer(gulong request, UMockdevIoctlData *argument)
{
    if (request == USBDEVFS_REAPURBNDELAY)
        return reap(argument);
    if (request == USBDEVFS_DISCARDURB) {
        gulong address = *(gulong *)argument->data;
        return discard_from(&card.reads, address) || discard_from(&card.unanswered, address)
                   ? 0
                   : EINVAL;
    }
    if (!card.plugged)
        return ENODEV;
    uint32_t abilities = USBDEVFS_CAP_BULK_CONTINUATION | USBDEVFS_CAP_NO_PACKET_SIZE_LIM;
    struct usbdevfs_setinterface choice;
    switch (request) {
    case USBDEVFS_GET_CAPABILITIES:
        copy_argument(argument, &abilities, sizeof abilities, true);
        return 0;
    case USBDEVFS_GETDRIVER:
        return ENODATA;
    case USBDEVFS_CLAIMINTERFACE:
        card.claimed = !card.busy;
        return card.busy ? EBUSY : 0;
    case USBDEVFS_RELEASEINTERFACE:
        card.claimed = false;
        card.alternate = 0;
        return 0;
    case USBDEVFS_SETINTERFACE:
        copy_argument(argument, &choice, sizeof choice, false);
        card.alternate = choice.altsetting;
        return card.claimed && choice.interface == 0 && choice.altsetting <= 1 ? 0 : EINVAL;
    case USBDEVFS_CLEAR_HALT:
        card.halted = false;
        return 0;
    case USBDEVFS_SUBMITURB:
        return submit(argument);
    default:
        return ENOTTY;
    }
}

static gboolean on_ioctl(UMockdevIoctlBase *handler, UMockdevIoctlClient *client, void *unused)
{
    (void)handler;
    (void)unused;
    g_mutex_lock(&card.lock);
    int error =
        answer(umockdev_ioctl_client_get_request(client), umockdev_ioctl_client_get_arg(client));
    g_mutex_unlock(&card.lock);
    umockdev_ioctl_client_complete(client, error ? -1 : 0, error);
    return TRUE;
}

static void plug(UMockdevTestbed *bed, UMockdevIoctlBase *handler, const char *argument)
{
    char *product;
    unsigned long id = strtoul(argument, &product, 16);
    g_autofree char *description = g_strdup_printf(
        "P: /devices/usb1/1-2\nN: bus/usb/001/007\nE: SUBSYSTEM=usb\nE: DEVTYPE=usb_device\n"
        "E: DEVNAME=%s\nE: BUSNUM=001\nE: DEVNUM=007\nA: busnum=1\\n\nA: devnum=7\\n\n"
        "A: speed=480\\n\nA: bConfigurationValue=1\\n\nA: product=%s\\n\n"
        /* The device, its configuration, the two settings, and the endpoints of setting 1. */
        "H: descriptors=12010002FFFFFF40B404%02lX%02lX010200000001"
        "090230000101008032"
        "0904000000FFFFFF00"
        "0904000103FFFFFF00"
        "07050102000200"
        "07058102000200"
        "07058202000200\n",
        node, product + 1, id & 255, id >> 8);
    card.plugged = true;
    card.firmware = (struct firmware){0};
    if (!umockdev_testbed_add_from_string(bed, description, NULL) ||
        !umockdev_testbed_attach_ioctl(bed, node, handler, NULL))
        g_error("cannot plug in the card");
}

static void send_file(const char *path)
{
    g_autofree char *bytes = NULL;
    gsize size = 0;
    if (!g_file_get_contents(path, &bytes, &size, NULL))
        g_error("cannot read %s", path);
    g_byte_array_append(card.events, (guint8 *)bytes, (guint)size);
}

static void obey(UMockdevTestbed *bed, UMockdevIoctlBase *handler, const char *verb,
                 const char *argument)
{
    unsigned long number = strtoul(argument, NULL, 10);
    if (g_str_equal(verb, "plug")) {
        plug(bed, handler, argument);
    } else if (g_str_equal(verb, "unplug")) {
        card.plugged = false;
        umockdev_testbed_detach_ioctl(bed, node, NULL);
        umockdev_testbed_remove_device(bed, sys_path);
    } else if (g_str_equal(verb, "send")) {
        send_file(argument);
    } else if (g_str_equal(verb, "stall")) {
        card.halted = true;
    } else if (g_str_equal(verb, "cut")) {
        card.cut = number;
    } else if (g_str_equal(verb, "mute")) {
        card.mute = number;
    } else if (g_str_equal(verb, "busy")) {
        card.busy = number;
    } else {
        g_error("unknown command %s", verb);
    }
}

int main(void)
{
    UMockdevTestbed *bed = umockdev_testbed_new();
    UMockdevIoctlBase *handler = umockdev_ioctl_base_new();
    g_signal_connect(handler, "handle-ioctl", G_CALLBACK(on_ioctl), NULL);
    card.events = g_byte_array_new();
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts(g_getenv("UMOCKDEV_DIR"));
    for (char line[4096]; fgets(line, sizeof line, stdin); puts("ok")) {
        char *argument = g_strchomp(line), *verb = strsep(&argument, " ");
        g_mutex_lock(&card.lock);
        obey(bed, handler, verb, argument ? argument : "");
        g_mutex_unlock(&card.lock);
    }
    g_object_unref(bed);
    return 0;
}
