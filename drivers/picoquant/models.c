#include "drivers/picoquant/models.h"

#include <string.h>

#include "common/memory.h"

/* The vendor's link, also where Debian's loader does not look; the places that the installer uses;
 * and the name that snAPI ships. */
#define LIBRARIES(link, shipped, installed)                                                        \
    {                                                                                              \
        link, "/usr/lib64/" link, "/usr/local/lib64/" installed, "/usr/local/lib/" installed,      \
            shipped                                                                                \
    }

#define TIMEHARP_260                                                                               \
    .key = "timeharp260", .name = "TimeHarp 260", .prefix = "TH260_",                              \
    .libraries = LIBRARIES("libth260.so", "libth260lib.so", "th260/th260lib.so"),                  \
    .needs_licence = true, .versions = {3, 3}, .device_indices = 4, .read_max = 131072,            \
    .inputs_max = 2, .divider_max = 8, .binning_steps = 22, .offset_max_ns = 100000000,            \
    .sync_max_hz = 39e6, .sync_level_mv = -50, .input_level_mv = -50,                              \
    .flags = {.fifo_full = 0x02, .sync_lost = 0x04, .counts_dropped = 0x08, .fault = 0x30}

static const struct pq_model models[] = {
    {
        .key = "multiharp",
        .name = "MultiHarp",
        .prefix = "MH_",
        .libraries = LIBRARIES("libmh150.so", "libmhlib.so", "mh150/mhlib.so"),
        .versions = {3, 4},
        .device_indices = 8,
        .usb_products = {0x0013},
        .t3 = RECORD_GENERIC_T3,
        .t2 = RECORD_GENERIC_T2,
        .read_max = 1048576,
        .reads_everything = true,
        .has_reference = true,
        .inputs_max = 64,
        .divider_max = 16,
        .binning_steps = 24,
        .offset_max_ns = 100000000,
        .sync_max_hz = 77.5e6,
        .has_edge = true,
        .edge_mv = {-1200, 1200},
        .sync_level_mv = -50,
        .input_level_mv = -50,
        .flags = {.fifo_full = 0x02,
                  .sync_lost = 0x04,
                  .reference_lost = 0x08,
                  .counts_dropped = 0x40,
                  .fault = 0x10},
    },
    {
        .key = "picoharp330",
        .name = "PicoHarp 330",
        .prefix = "PH330_",
        .libraries = {"libph330.so", "/usr/lib64/libph330.so"},
        .versions = {2, 2},
        .device_indices = 8,
        .usb_products = {0x0015},
        .t3 = RECORD_GENERIC_T3,
        .t2 = RECORD_GENERIC_T2,
        .read_max = 1048576,
        .reads_everything = true,
        .has_reference = true,
        .inputs_max = 4,
        .divider_max = 8,
        .binning_steps = 24,
        .offset_max_ns = 100000000,
        .sync_max_hz = 80.5e6,
        .has_edge = true,
        .has_cfd = true,
        .edge_mv = {-1500, 1500},
        .cfd_mv = {-1500, 0},
        .zero_cross_mv = {-100, 0},
        .sync_level_mv = -50,
        .input_level_mv = -50,
        .default_zero_cross_mv = -10,
        .flags = {.fifo_full = 0x02,
                  .sync_lost = 0x04,
                  .reference_lost = 0x08,
                  .counts_dropped = 0x40,
                  .fault = 0x90},
    },
    {
        /* Its limits are not published. These are the widest of its kin; its library has the last
         * word. */
        .key = "hydraharp500",
        .name = "HydraHarp 500",
        .prefix = "HH500_",
        .libraries = {"libhh500lib.so", "/opt/picoquant/hh500lib/libhh500lib.so"},
        .versions = {1, 1},
        .device_indices = 8,
        .usb_products = {0x0016},
        .t3 = RECORD_GENERIC_T3,
        .t2 = RECORD_GENERIC_T2,
        .read_max = 1048576,
        .reads_everything = true,
        .has_reference = true,
        .inputs_max = 64,
        .divider_max = 16,
        .binning_steps = 26,
        .offset_max_ns = 100000000,
        .sync_max_hz = 77.5e6,
        .has_edge = true,
        .has_cfd = true,
        .edge_mv = {-1500, 1500},
        .cfd_mv = {-1500, 0},
        .zero_cross_mv = {-100, 0},
        .sync_level_mv = -50,
        .input_level_mv = -50,
        .default_zero_cross_mv = -10,
        .flags = {.fifo_full = 0x02, .reference_lost = 0x08, .counts_dropped = 0x40, .fault = 0x10},
    },
    {
        .key = "hydraharp400",
        .name = "HydraHarp 400",
        .prefix = "HH_",
        .libraries = LIBRARIES("libhh400.so", "libhhlib.so", "hh400/hhlib.so"),
        .versions = {3, 3},
        .device_indices = 8,
        .usb_products = {0x0004, 0x0009},
        .t3 = RECORD_HYDRAHARP2_T3,
        .t2 = RECORD_HYDRAHARP2_T2,
        .read_max = 131072,
        .has_reference = true,
        .calibrates = true,
        .inputs_max = 8,
        .divider_max = 16,
        .binning_steps = 26,
        .offset_max_ns = 500000,
        .sync_max_hz = 12.5e6,
        .has_cfd = true,
        .cfd_mv = {0, 1000},
        .zero_cross_mv = {0, 40},
        .sync_level_mv = 50,
        .input_level_mv = 50,
        .default_zero_cross_mv = 10,
        .flags = {.fifo_full = 0x02, .sync_lost = 0x04, .reference_lost = 0x08, .fault = 0x10},
    },
    {
        .key = "picoharp300",
        .name = "PicoHarp 300",
        .prefix = "PH_",
        .libraries = LIBRARIES("libph300.so", NULL, "ph300/phlib.so"),
        .needs_licence = true,
        .versions = {3, 3},
        .device_indices = 8,
        .usb_products = {0x0003},
        .t3 = RECORD_PICOHARP_T3,
        .t2 = RECORD_PICOHARP_T2,
        .read_max = 131072,
        .calibrates = true,
        .sync_is_input = true,
        .inputs_max = 1,
        .divider_max = 8,
        .binning_steps = 8,
        .offset_max_ns = 1000000,
        .sync_max_hz = 10e6,
        .t2_max_hz = 5e6,
        .has_cfd = true,
        .cfd_mv = {0, 800},
        .zero_cross_mv = {0, 20},
        .sync_level_mv = 50,
        .input_level_mv = 150,
        .default_zero_cross_mv = 10,
        .flags = {.fifo_full = 0x03, .fault = 0x100},
    },
    {
        TIMEHARP_260,
        .variant = "P",
        .t3 = RECORD_TIMEHARP_P_T3,
        .t2 = RECORD_TIMEHARP_P_T2,
        .has_cfd = true,
        .cfd_mv = {-1200, 0},
        .zero_cross_mv = {-40, 0},
        .default_zero_cross_mv = -10,
    },
    {
        TIMEHARP_260,
        .variant = "N",
        .t3 = RECORD_TIMEHARP_N_T3,
        .t2 = RECORD_TIMEHARP_N_T2,
        .has_edge = true,
        .edge_mv = {-1200, 1200},
    },
};

const struct pq_model *pq_model_at(size_t index)
{
    return index < LENGTH(models) ? &models[index] : NULL;
}

const char *pq_model_key_at(size_t index)
{
    const char *key = "auto";
    for (const struct pq_model *row = models; index > 0 && row < models + LENGTH(models); row++) {
        index -= strcmp(row->key, key) != 0;
        key = row->key;
    }
    return index == 0 ? key : NULL;
}

const struct pq_model *pq_model_variant(const struct pq_model *model, const char *model_string)
{
    if (!model->variant)
        return model;
    const char *last_word = strrchr(model_string, ' ');
    for (const struct pq_model *row = models; last_word && row < models + LENGTH(models); row++)
        if (strcmp(row->key, model->key) == 0 && strcmp(row->variant, last_word + 1) == 0)
            return row;
    return NULL;
}

bool pq_model_is_wanted(const struct pq_model *model, const struct picoquant_config *config)
{
    return strcmp(config->model, "auto") == 0 || strcmp(config->model, model->key) == 0;
}
