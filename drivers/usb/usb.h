/* A USB device that takes commands on one bulk endpoint and streams bytes on another. It knows no
 * device's protocol. Errors have the codes device-missing, -permission, -busy, -stalled, -timeout
 * and -failed. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#include "common/notice.h"

enum {
    /* The most that one `usb_stream_read` returns. */
    USB_TRANSFER_BYTES = 8192
};

struct usb_identity {
    const char *name; /* for messages */
    uint16_t vendor, product;
    /* NULL, or a word in the product string, where other devices share the id. */
    const char *product_word;
    int interface, alternate;
    uint8_t command_endpoint, stream_endpoint;
};

struct usb_device;

/* Opens the device at `port`, such as "1-2.3", or with "" the first that is free. */
struct usb_device *usb_open(const struct usb_identity *identity, const char *port,
                            struct notice *error);
void usb_close(struct usb_device *device);

bool usb_send(struct usb_device *device, const uint8_t *bytes, size_t size, struct notice *error);

/* Queues reads, which `usb_stream_read` keeps queued. */
bool usb_stream_start(struct usb_device *device, struct notice *error);
/* The next bytes in order, cut anywhere: their count, 0 if none came in `wait_s`, or -1. */
ssize_t usb_stream_read(struct usb_device *device, uint8_t bytes[USB_TRANSFER_BYTES], double wait_s,
                        struct notice *error);

/* Looks for the device without opening it. False, with the reason, if none can be used. */
bool usb_is_present(const struct usb_identity *identity, struct notice *error);
/* Prints a line that starts with `label` for each such device, or one on why there is none. */
void usb_list(const struct usb_identity *identity, const char *label, FILE *out);
