/* A measured IRF, or none, for each channel. Empty when zeroed. */
#pragma once

#include "daemon/estimate/estimator.h"

struct channel_irf {
    struct decay_key key; /* of the channel's whole decay */
    struct irf_curve curve;
};

struct irf_set {
    struct decay_table channels;
    struct irf_curve for_all; /* for the channels that have none of their own */
    bool meant_for_each;      /* so a channel that has none is a mistake */
    size_t paired_curves;     /* 0, or how many curves the sample's file must have */
};

/* What the choice of an IRF needs to know of a sample's file of histograms. */
struct file_curves {
    size_t count;    /* 0 for time tags */
    uint64_t turned; /* a bit for each that ran backwards */
};

void irf_set_free(struct irf_set *set);
/* Copies the curve. One with no bins takes the channel's own IRF away. */
void irf_set_put(struct irf_set *set, unsigned channel, const struct irf_curve *curve);
/* Copies all that `more` has over what `set` has. */
void irf_set_overlay(struct irf_set *set, const struct irf_set *more);
/* NULL if there is none. */
const struct irf_curve *irf_set_find(const struct irf_set *set, unsigned channel);
/* False if the channel should have an IRF, and has none. */
bool irf_set_covers(const struct irf_set *set, unsigned channel, struct notice *error);
/* False if the IRFs are the curves of a file, and the sample's file has another number of them. */
bool irf_set_pairs(const struct irf_set *set, struct file_curves sample, struct notice *error);
/* If the decay was turned round, so is its IRF, unless that peaks nearer to it as it is. */
void irf_set_turn(struct irf_set *set, struct file_curves sample, const struct snapshot *decay);
