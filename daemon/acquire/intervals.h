/* The intervals between successive photons, counted by their length, so that counts and exposure
 * can be had afterwards for any of several guard times, with or without weights for brightness.
 *
 * Time is counted in cells of 2^n bins, with the period taken as a whole number of them. A guard
 * then ends exactly at the start of a cell. All sums are integers: stretches of the stream add and
 * subtract exactly, in any order. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    AGE_CLASSES = 16,
    AGE_UNITS = 192, /* from the ladder's base to its last rung */
    /* These keep every rung below 2^30 cells. */
    LADDER_SHIFT_MAX = 21,
    LADDER_BASE_MAX = 1 << 29,
    DOSE_ONE = 1 << 15,
    /* At 32 bytes a cell and class, more cells would leave the processor's cache. */
    CELLS_MAX = 1024,
    /* Intervals that tell one interval's brightness. Fewer follow faster flicker, with more noise.
     */
    NEIGHBOURS = 8,
    /* Rounding to this costs nothing, and leaves room for 10^14 photons. */
    WEIGHT_ONE = 1 << 12,
};

/* The guard times to choose from. */
struct age_ladder {
    uint64_t serial; /* 0: there is none. A table of a later ladder replaces one of an earlier */
    uint64_t cell_shift, cells;
    uint64_t base, unit_shift; /* in cells */
    bool shared;               /* the intervals lie between photons of any channels */
};

/* The shortest interval of class `age`, in cells. Class 0 holds all below class 1. */
uint64_t ladder_rung(const struct age_ladder *ladder, size_t age);

/* A sum over intervals, and the same with each times its brightness in photons per pulse. */
struct weighted_sum {
    uint64_t plain, weighted;
};

/* Empty when zeroed. Tables are indexed by class × cells + cell. */
struct interval_table {
    struct age_ladder ladder;
    uint64_t count;
    struct weighted_sum pulses[AGE_CLASSES];
    struct weighted_sum *starts, *ends;
    uint64_t *own_ends; /* with a shared ladder: those that a photon of this channel ended */
    /* Over the intervals that outlast the plan's guard: their number, and their doses. A dose is
     * the light that passed after that guard, with WEIGHT_ONE for a whole pulse. Its share is of
     * itself and its neighbours together, likewise. */
    struct weighted_sum dosed, doses;
    uint64_t squared_shares;
};

void interval_table_free(struct interval_table *table);
/* Empties the table unless it has that ladder. */
void interval_table_adopt(struct interval_table *table, const struct age_ladder *ladder);
void interval_table_clear(struct interval_table *table);
/* `sign` is 1 or, by wrapping, -1. */
void interval_table_combine(struct interval_table *table, const struct interval_table *other,
                            uint64_t sign);

/* How to count a channel's intervals from here on. */
struct interval_plan {
    struct age_ladder ladder;
    uint32_t least_dosed; /* the class from which intervals tell the brightness */
    /* An interval n pulses long has the dose n - turns + (before[end] - missed[start]) / DOSE_ONE.
     * A cell's `before` is its lower 16 bits, and `missed` its upper. */
    int32_t turns;
    uint32_t light[CELLS_MAX];
    bool needed;    /* the plain correction will not do, so every interval must be counted */
    uint64_t guard; /* the least class that the run so far asks for */
};

/* What a plan is to heed beside the counts. */
struct plan_request {
    double guard_ns; /* NAN: any may be chosen */
    size_t most_cells;
    bool lower_base; /* many intervals lately were below the ladder */
};

struct snapshot;

/* Brings `plan`, which is zeroed at first, up to date with the run so far; it may leave it without
 * a ladder. The outcome must depend on nothing but the arguments. */
typedef void interval_planner(const struct snapshot *snapshot, struct plan_request request,
                              struct interval_plan *plan);
