/* PicoQuant's 32-bit records, which are also what every driver hands to the ring. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum record_type {
    RECORD_PICOHARP_T3 = 0x00010303,
    RECORD_PICOHARP_T2 = 0x00010203,
    RECORD_HYDRAHARP1_T3 = 0x00010304,
    RECORD_HYDRAHARP1_T2 = 0x00010204,
    RECORD_HYDRAHARP2_T3 = 0x01010304,
    RECORD_HYDRAHARP2_T2 = 0x01010204,
    RECORD_TIMEHARP_N_T3 = 0x00010305,
    RECORD_TIMEHARP_N_T2 = 0x00010205,
    RECORD_TIMEHARP_P_T3 = 0x00010306,
    RECORD_TIMEHARP_P_T2 = 0x00010206,
    RECORD_GENERIC_T3 = 0x00010307,
    RECORD_GENERIC_T2 = 0x00010207,
};

enum record_layout {
    LAYOUT_PICOHARP_T3, /* 4 bits channel, 12 bin, 16 sync count */
    LAYOUT_PICOHARP_T2, /* 4 bits channel, 28 time */
    LAYOUT_GENERIC_T3,  /* 1 bit special, 6 channel, 15 bin, 10 sync count */
    LAYOUT_GENERIC_T2,  /* 1 bit special, 6 channel, 25 time */
};

struct record_format {
    const char *name; /* "generic-t3" */
    uint32_t type;
    enum record_layout layout;
    uint32_t wrap_ticks; /* what one overflow adds */
    bool counted;        /* an overflow record says how many it stands for */
};

/* NULL if unknown. */
const struct record_format *record_format_by_type(uint32_t type);
const struct record_format *record_format_by_name(const char *name);
/* For listing them; NULL past the last. */
const struct record_format *record_format_at(unsigned index);

static inline bool record_is_t2(const struct record_format *format)
{
    return format->layout == LAYOUT_PICOHARP_T2 || format->layout == LAYOUT_GENERIC_T2;
}

/* How many micro-time bins a T3 record can tell apart. */
static inline unsigned record_bins(const struct record_format *format)
{
    return format->layout == LAYOUT_PICOHARP_T3 ? 4096 : 32768;
}

enum event_kind {
    EVENT_PHOTON,
    EVENT_SYNC, /* T2 only */
    EVENT_MARKER,
    EVENT_OVERFLOW,
    EVENT_UNDEFINED,
};

struct event {
    enum event_kind kind;
    uint32_t channel; /* from 0; a marker's bits */
    uint32_t bin;     /* T3 photons */
    uint32_t ticks;   /* since the last overflow; for an overflow, how many it stands for */
};

static inline struct event decode_picoharp(uint32_t word, bool t2)
{
    uint32_t input = word >> 28;
    uint32_t bin = t2 ? 0 : word >> 16 & 0xFFF;
    uint32_t ticks = word & (t2 ? 0xFFFFFFF : 0xFFFF);
    if (input == 15) {
        uint32_t bits = t2 ? word & 0xF : bin;
        return bits ? (struct event){EVENT_MARKER, bits, 0, ticks}
                    : (struct event){EVENT_OVERFLOW, 0, 0, 1};
    }
    if (input >= 1 && input <= 4)
        return (struct event){EVENT_PHOTON, input - 1, bin, ticks};
    return (struct event){t2 && input == 0 ? EVENT_SYNC : EVENT_UNDEFINED, 0, 0, ticks};
}

static inline struct event decode_generic(uint32_t word, bool t2, bool counted)
{
    uint32_t channel = word >> 25 & 63;
    uint32_t ticks = word & (t2 ? 0x1FFFFFF : 0x3FF);
    if (!(word >> 31))
        return (struct event){EVENT_PHOTON, channel, t2 ? 0 : word >> 10 & 0x7FFF, ticks};
    if (channel == 63)
        return (struct event){EVENT_OVERFLOW, 0, 0, counted && ticks ? ticks : 1};
    if (channel >= 1 && channel <= 15)
        return (struct event){EVENT_MARKER, channel, 0, ticks};
    return (struct event){t2 && channel == 0 ? EVENT_SYNC : EVENT_UNDEFINED, 0, 0, ticks};
}

static inline struct event record_decode(const struct record_format *format, uint32_t word)
{
    if (format->layout == LAYOUT_PICOHARP_T3 || format->layout == LAYOUT_PICOHARP_T2)
        return decode_picoharp(word, record_is_t2(format));
    return decode_generic(word, record_is_t2(format), format->counted);
}

/* The most overflows that one record can stand for. */
static inline uint32_t record_overflows_max(const struct record_format *format)
{
    return format->counted ? format->wrap_ticks - 1 : 1;
}

/* The inverse of record_decode, for a defined event whose fields fit the layout. */
static inline uint32_t record_encode(const struct record_format *format, struct event event)
{
    bool t2 = record_is_t2(format);
    if (format->layout == LAYOUT_PICOHARP_T3 || format->layout == LAYOUT_PICOHARP_T2) {
        if (event.kind == EVENT_PHOTON)
            return (event.channel + 1) << 28 | (t2 ? 0 : event.bin << 16) | event.ticks;
        if (event.kind == EVENT_MARKER)
            return 0xF0000000 |
                   (t2 ? (event.ticks & ~0xFU) | event.channel : event.channel << 16 | event.ticks);
        return event.kind == EVENT_SYNC ? event.ticks : 0xF0000000;
    }
    if (event.kind == EVENT_PHOTON)
        return event.channel << 25 | (t2 ? 0 : event.bin << 10) | event.ticks;
    if (event.kind == EVENT_OVERFLOW)
        return 0xFE000000 | (format->counted ? event.ticks : 0);
    return 0x80000000 | (event.kind == EVENT_MARKER ? event.channel << 25 : 0) | event.ticks;
}
