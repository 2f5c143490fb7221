#include "drivers/picoquant/discover.h"

#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "common/utf8.h"
#include "drivers/usb/usb.h"

enum {
    LIST_SIZE = 352
};

struct search {
    const struct picoquant_config *config;
    FILE *listing;            /* NULL, unless the devices are only to be listed */
    struct pq_device *chosen; /* its model is NULL until there is one */
    size_t free_devices;
    char serials[LIST_SIZE]; /* of the free devices */
    char absent[LIST_SIZE];  /* libraries */
    char tried[LIST_SIZE];   /* each model, and how far that got */
    struct notice obstacle;  /* the one that the user most needs to know of */
};

static size_t weight(const struct notice *obstacle)
{
    static const char *const rising[] = {"library-missing",   "device-missing", "library-unusable",
                                         "library-version",   "device-failed",  "device-licence",
                                         "device-permission", "device-busy"};
    size_t rank = LENGTH(rising);
    while (rank > 0 && strcmp(rising[rank - 1], obstacle->code) != 0)
        rank--;
    return rank;
}

static void note(struct search *search, const struct notice *obstacle)
{
    if (search->listing && strcmp(obstacle->code, "library-missing") != 0)
        fprintf(search->listing, "picoquant: %s\n", obstacle->text);
    if (weight(obstacle) > weight(&search->obstacle))
        search->obstacle = *obstacle;
}

/* The libraries call a device that they may not open absent or busy. */
static bool is_forbidden(struct pq_device *device)
{
    const struct pq_model *model = device->model;
    for (size_t i = 0; i < LENGTH(model->usb_products) && model->usb_products[i]; i++) {
        struct usb_identity identity = {
            .name = model->name, .vendor = PQ_USB_VENDOR, .product = model->usb_products[i]};
        if (!usb_is_present(&identity, &device->error) &&
            strcmp(device->error.code, "device-permission") == 0)
            return true;
    }
    return false;
}

static void explain_absence(struct pq_device *device)
{
    const struct pq_model *model = device->model;
    char places[LIST_SIZE] = "";
    for (size_t i = 0; i < LENGTH(model->usb_products) && model->usb_products[i]; i++)
        text_append(places, LIST_SIZE, " or ", "USB id %04x:%04x", PQ_USB_VENDOR,
                    model->usb_products[i]);
    fail(&device->error, "device-missing", "No %s (%s) was found by %s. Check %s.", model->name,
         places[0] ? places : "PCIe", device->library,
         places[0] ? "its cable and its power"
                   : "that the module th260pcie is loaded and its device node accessible");
}

static void consider(struct search *search, const struct pq_device *device)
{
    const char *wanted = search->config->serial;
    search->free_devices++;
    text_append(search->serials, LIST_SIZE, ", ", "%s", device->serial);
    if (search->listing)
        fprintf(search->listing, "picoquant: %s, serial %s (%s, version %s)\n", device->model->name,
                device->serial, device->library, device->version);
    if (search->chosen && !search->chosen->model &&
        (!wanted[0] || strcmp(wanted, device->serial) == 0))
        *search->chosen = *device;
    else
        device->call.CloseDevice(device->index);
}

static bool is_settled(const struct search *search)
{
    return search->chosen && search->chosen->model && search->config->serial[0];
}

static void try_indices(struct search *search, struct pq_device *device)
{
    bool any = false;
    for (int index = 0; index < device->model->device_indices && !is_settled(search); index++) {
        memset(device->serial, 0, sizeof device->serial);
        int status = device->call.OpenDevice(device->index = index, device->serial);
        utf8_make_printable(device->serial);
        any |= status != PQ_NO_DEVICE;
        if (status == 0) {
            consider(search, device);
        } else if (status == PQ_DEVICE_BUSY || status == PQ_DEVICE_LOCKED) {
            if (!is_forbidden(device))
                fail(&device->error, "device-busy",
                     "The %s at index %d of %s is busy. Close the other program that uses it; if "
                     "there is none, this user lacks permission, so install 70-tcspcd.rules and "
                     "join the group tcspc.",
                     device->model->name, index, device->library);
            note(search, &device->error);
        } else if (status != PQ_NO_DEVICE) {
            pq_succeeded(device, "OpenDevice", status);
            note(search, &device->error);
        }
    }
    if (!any) {
        if (!is_forbidden(device))
            explain_absence(device);
        note(search, &device->error);
    }
}

static void try_models(struct search *search)
{
    const struct pq_model *model, *previous = NULL;
    for (size_t i = 0; (model = pq_model_at(i)) && !is_settled(search); i++, previous = model) {
        if (!pq_model_is_wanted(model, search->config) ||
            (previous && strcmp(previous->key, model->key) == 0))
            continue;
        struct pq_device device = {.model = model};
        if (pq_load(&device, search->config->library))
            try_indices(search, &device);
        else if (!device.error.code[0])
            text_append(search->absent, LIST_SIZE, ", ", "%s", model->libraries[0]);
        else if (strcmp(device.error.text, search->obstacle.text) != 0)
            note(search, &device.error);
        const char *outcome = device.error.code[0] ? device.error.code : "library-missing";
        text_append(search->tried, LIST_SIZE, "; ", "%s (%s): %s", model->name,
                    search->config->library[0] ? "picoquant.library" : model->libraries[0],
                    outcome);
    }
}

bool pq_open(struct pq_device *device, const struct picoquant_config *config,
             struct notices *warnings)
{
    struct search search = {.config = config, .chosen = device};
    try_models(&search);
    if (device->model) {
        if (!config->serial[0] && search.free_devices > 1)
            notices_add(warnings, "device-ambiguous",
                        "Several devices are free (%s), and %s was taken. Set picoquant.serial, "
                        "since their order can change.",
                        search.serials, device->serial);
        return true;
    }
    if (search.free_devices && strcmp(search.obstacle.code, "device-busy") != 0)
        return fail(&device->error, "device-missing",
                    "No PicoQuant device has the serial number %s; those found have %s. Check "
                    "picoquant.serial and the device's cable.",
                    config->serial, search.serials);
    if (!search.obstacle.code[0])
        fail(&search.obstacle, "library-missing",
             "No PicoQuant library was found. Install the one for your device from PicoQuant, or "
             "name it in picoquant.library.");
    return fail(&device->error, search.obstacle.code, "%s Tried: %s.", search.obstacle.text,
                search.tried);
}

void pq_list(const struct picoquant_config *config, FILE *out)
{
    struct search search = {.config = config, .listing = out};
    try_models(&search);
    if (search.absent[0])
        fprintf(out, "picoquant: libraries not found: %s\n", search.absent);
    else if (!search.free_devices && strcmp(search.obstacle.code, "library-missing") == 0)
        fprintf(out, "picoquant: %s\n", search.obstacle.text);
}
