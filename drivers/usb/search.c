#include "drivers/usb/search.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "common/text.h"
#include "common/utf8.h"

enum {
    PORT_DEPTH_MAX = 7,
    PRODUCT_SIZE = 128,
};

libusb_context *usb_begin(const struct usb_identity *identity, struct notice *error)
{
    libusb_context *context = NULL;
    int status = libusb_init(&context);
    if (status == 0)
        return context;
    fail(error, "device-missing",
         "No %s (USB id %04x:%04x) was found, as this system offers no USB access (%s).",
         identity->name, identity->vendor, identity->product, libusb_strerror(status));
    return NULL;
}

bool usb_denied(const struct usb_identity *identity, const struct usb_match *match,
                struct notice *error)
{
    return fail(error, "device-permission",
                "Permission denied for %s, the %s (USB id %04x:%04x). Install 70-tcspcd.rules, "
                "plug the device in again, and run as a member of the group tcspc.",
                match->node, identity->name, identity->vendor, identity->product);
}

static struct usb_match describe(libusb_device *device)
{
    struct usb_match match = {.device = device};
    unsigned bus = libusb_get_bus_number(device);
    uint8_t ports[PORT_DEPTH_MAX];
    int depth = libusb_get_port_numbers(device, ports, PORT_DEPTH_MAX);
    snprintf(match.port, sizeof match.port, "%u", bus);
    for (int i = 0; i < depth; i++)
        text_append(match.port, sizeof match.port, i ? "." : "-", "%u", ports[i]);
    snprintf(match.node, sizeof match.node, "/dev/bus/usb/%03u/%03u", bus,
             libusb_get_device_address(device));
    return match;
}

/* From the kernel's copy, so that a stranger is never sent anything. Empty if there is none. */
static void read_product(const struct usb_match *match, char product[PRODUCT_SIZE])
{
    char path[96];
    snprintf(path, sizeof path, "/sys/bus/usb/devices/%s/product", match->port);
    FILE *file = fopen(path, "re");
    if (!file || !fgets(product, PRODUCT_SIZE, file))
        product[0] = '\0';
    if (file)
        fclose(file);
    product[strcspn(product, "\n")] = '\0';
    utf8_make_printable(product);
}

static bool is_stranger(const struct usb_identity *identity, const struct usb_match *match,
                        struct notice *error)
{
    char product[PRODUCT_SIZE];
    read_product(match, product);
    if (!identity->product_word || !product[0] || strcasestr(product, identity->product_word))
        return false;
    fail(error, "device-missing",
         "The device with USB id %04x:%04x at port %s calls itself \"%s\". If it is the %s, name "
         "its port in the settings.",
         identity->vendor, identity->product, match->port, product, identity->name);
    return true;
}

bool usb_search(libusb_context *context, const struct usb_identity *identity, const char *port,
                bool (*take)(const struct usb_match *match, void *argument), void *argument,
                struct notice *error)
{
    struct notice absence;
    fail(&absence, "device-missing",
         "No %s (USB id %04x:%04x) was found%s%s. Check its cable and its power.", identity->name,
         identity->vendor, identity->product, port[0] ? " at port " : "", port);
    libusb_device **devices = NULL;
    ssize_t count = libusb_get_device_list(context, &devices);
    bool offered = false, taken = false;
    for (ssize_t i = 0; i < count && !taken; i++) {
        struct libusb_device_descriptor descriptor;
        if (libusb_get_device_descriptor(devices[i], &descriptor) != 0 ||
            descriptor.idVendor != identity->vendor || descriptor.idProduct != identity->product)
            continue;
        struct usb_match match = describe(devices[i]);
        if (port[0] ? strcmp(port, match.port) != 0 : is_stranger(identity, &match, &absence))
            continue;
        offered = true;
        taken = take(&match, argument);
    }
    if (count >= 0)
        libusb_free_device_list(devices, true);
    if (!offered)
        *error = absence;
    return taken;
}

struct survey {
    const struct usb_identity *identity;
    const char *label;
    FILE *out; /* NULL: stop at the first that can be used */
    size_t count;
    struct notice error;
};

static bool look_at(const struct usb_match *match, void *argument)
{
    struct survey *survey = argument;
    const struct usb_identity *identity = survey->identity;
    bool denied = access(match->node, R_OK | W_OK) != 0 && (errno == EACCES || errno == EPERM);
    if (denied)
        usb_denied(identity, match, &survey->error);
    survey->count++;
    if (survey->out)
        fprintf(survey->out, "%s: %s, USB id %04x:%04x, port %s%s%s\n", survey->label,
                identity->name, identity->vendor, identity->product, match->port,
                denied ? ". " : "", denied ? survey->error.text : "");
    return !survey->out && !denied;
}

static bool run_survey(struct survey *survey)
{
    libusb_context *context = usb_begin(survey->identity, &survey->error);
    if (!context)
        return false;
    bool found = usb_search(context, survey->identity, "", look_at, survey, &survey->error);
    libusb_exit(context);
    return found;
}

bool usb_is_present(const struct usb_identity *identity, struct notice *error)
{
    struct survey survey = {.identity = identity};
    bool found = run_survey(&survey);
    if (!found)
        *error = survey.error;
    return found;
}

void usb_list(const struct usb_identity *identity, const char *label, FILE *out)
{
    struct survey survey = {.identity = identity, .label = label, .out = out};
    run_survey(&survey);
    if (!survey.count)
        fprintf(out, "%s: %s\n", label, survey.error.text);
}
