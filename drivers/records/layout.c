#include "drivers/records/layout.h"

#include <strings.h>

#include "common/memory.h"

static const struct record_format formats[] = {
    {"generic-t3", RECORD_GENERIC_T3, LAYOUT_GENERIC_T3, 1024, true},
    {"generic-t2", RECORD_GENERIC_T2, LAYOUT_GENERIC_T2, 33554432, true},
    {"picoharp-t3", RECORD_PICOHARP_T3, LAYOUT_PICOHARP_T3, 65536, false},
    {"picoharp-t2", RECORD_PICOHARP_T2, LAYOUT_PICOHARP_T2, 210698240, false},
    {"hydraharp1-t3", RECORD_HYDRAHARP1_T3, LAYOUT_GENERIC_T3, 1024, false},
    {"hydraharp1-t2", RECORD_HYDRAHARP1_T2, LAYOUT_GENERIC_T2, 33552000, false},
    {"hydraharp2-t3", RECORD_HYDRAHARP2_T3, LAYOUT_GENERIC_T3, 1024, true},
    {"hydraharp2-t2", RECORD_HYDRAHARP2_T2, LAYOUT_GENERIC_T2, 33554432, true},
    {"timeharp-n-t3", RECORD_TIMEHARP_N_T3, LAYOUT_GENERIC_T3, 1024, true},
    {"timeharp-n-t2", RECORD_TIMEHARP_N_T2, LAYOUT_GENERIC_T2, 33554432, true},
    {"timeharp-p-t3", RECORD_TIMEHARP_P_T3, LAYOUT_GENERIC_T3, 1024, true},
    {"timeharp-p-t2", RECORD_TIMEHARP_P_T2, LAYOUT_GENERIC_T2, 33554432, true},
};

const struct record_format *record_format_at(unsigned index)
{
    return index < LENGTH(formats) ? &formats[index] : NULL;
}

const struct record_format *record_format_by_type(uint32_t type)
{
    /* One vendor document gives these three T2 codes with an extra high bit. */
    if (type >= 0x01010205 && type <= 0x01010207)
        type &= 0x00FFFFFF;
    for (size_t i = 0; i < LENGTH(formats); i++)
        if (formats[i].type == type)
            return &formats[i];
    return NULL;
}

const struct record_format *record_format_by_name(const char *name)
{
    for (size_t i = 0; i < LENGTH(formats); i++)
        if (strcasecmp(formats[i].name, name) == 0)
            return &formats[i];
    return NULL;
}
