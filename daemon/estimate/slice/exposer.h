/* One slice's counts and exposure, from photon to photon, for the channels that blind each other:
 * one, or behind a router all. Each interval between two photons is live from the end of the
 * guard, or of the dead time, until the second. The basis may change in mid-slice. */
#pragma once

#include "daemon/estimate/slice/basis.h"

enum {
    PHOTONS_AT_ONCE = 512
};

struct timed_photon {
    int64_t pulse;
    uint32_t channel, bin;
};

struct exposers;

struct exposers *exposers_create(void);
void exposers_destroy(struct exposers *exposers);

/* Photons of a channel that never had a basis are passed over. With a shared dead time, the basis
 * with the most photons serves all. */
void exposers_follow(struct exposers *exposers, unsigned channel, bool shared,
                     const struct basis *basis);
/* PHOTONS_AT_ONCE at most. */
void exposers_add(struct exposers *exposers, bool shared, const struct timed_photon *photons,
                  size_t count);
/* The next photon does not continue the last. */
void exposers_break(struct exposers *exposers);

struct exposed_slice {
    struct bins bins; /* of the basis */
    double light;     /* the sum of counts over exposure */
    bool starved;     /* some bin was live too seldom for that to mean much */
    struct unsteadiness unsteadiness;
    bool weighted;
    struct paralysed paralysed;
};

/* What has come since the last exposers_clear. Its arrays last until the next call. */
struct exposed_slice exposers_expose(struct exposers *exposers, unsigned channel, bool shared,
                                     const struct basis *basis, uint64_t pulses);
void exposers_clear(struct exposers *exposers);
