/* Finding devices on the bus, for usb.c. */
#pragma once

#include <libusb.h>

#include "drivers/usb/usb.h"

struct usb_match {
    libusb_device *device;
    char port[40];
    char node[32]; /* under /dev */
};

/* Calls `take` on each device of this identity, at `port` unless that is "", until it returns
 * true. False if none did; `error` is then filled here only if there was no device to offer. */
bool usb_search(libusb_context *context, const struct usb_identity *identity, const char *port,
                bool (*take)(const struct usb_match *match, void *argument), void *argument,
                struct notice *error);

/* NULL where the system has no USB at all, which to the user is a missing device. */
libusb_context *usb_begin(const struct usb_identity *identity, struct notice *error);

/* Fills `error` and returns false. */
bool usb_denied(const struct usb_identity *identity, const struct usb_match *match,
                struct notice *error);
