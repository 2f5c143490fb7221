/* What a source says about its data, and the blocks in which it delivers them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/notice.h"
#include "common/values.h"
#include "drivers/formats/pixel_counts.h"
#include "drivers/records/layout.h"
#include "drivers/scan.h"

/* A ready-made histogram. Values need not be whole: an IRF may have been shifted or scaled. */
struct curve {
    size_t bins; /* 0: no such channel */
    double *counts;
    double bin_ps;
    /* Each of these is 0 if unknown. */
    double period_ns, duration_s;
    uint64_t pulses;
    double dead_time_ns;       /* usual for the instrument's electronics */
    bool turned;               /* the file has it backwards */
    struct pixel_counts image; /* whose sum it is */
};

/* How a device was set up, for a recording's header. What is 0 is unknown. */
struct hardware {
    unsigned inputs, sync_divider;
    double base_ps;
    int64_t offset_ns;
};

struct stream_info {
    char format[24];        /* "ptu", "text", "sim", ... */
    char device[NAME_SIZE]; /* "MODEL" or "MODEL, serial NUMBER", if known */
    struct hardware hardware;

    /* Either records... */
    const struct record_format *records;
    double tick_ns;          /* one count of the macro clock: T3's sync period, T2's time step */
    double bin_ps;           /* T3: the micro-time step. T2: the step wanted, or 0 to choose one */
    double period_ns;        /* the laser's; 0: unknown, or in T2 to be measured */
    bool counts_pulses;      /* T3: the macro clock is the laser. T2: always true */
    bool shared_dead_time;   /* a photon on any channel blinds them all */
    unsigned sync_divider;   /* T2: laser pulses per sync record, at least 1 */
    double sync_blind_ns;    /* T2: how long a sync record blinds the photon inputs */
    int64_t quiet_end_ticks; /* time that was observed after the last record */
    struct scan scan;
    uint64_t total_records; /* 0: unknown or endless */
    const char *notes;      /* of a recording, until the source is closed; NULL for none */

    /* ...or, when `records` is NULL, CHANNELS_MAX curves that live until the source is closed. */
    const struct curve *curves;
    size_t curve_count;                   /* in the file, empty ones too */
    const struct notices *curve_warnings; /* NULL, or those that belong in every result */
    bool from_arrivals; /* the curve is a list of real-valued times, put on a fine grid */
    double duration_s;  /* 0: unknown */
};

enum {
    BLOCK_WORDS = 65536,
    MARKERS_MAX = 4, /* inputs, numbered from 1 */
};

struct block {
    uint32_t *words; /* room for BLOCK_WORDS, in host byte order */
    size_t count;
    /* The source's own records minus `count`, where a driver translates another layout. */
    int64_t extra_records;
    /* The block does not continue the one before: data were lost, or the clock restarted. */
    bool after_gap;
    uint64_t lost_records; /* in that gap, as far as known */
};
