#include "daemon/acquire/arrivals.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"

void arrivals_free(struct arrivals *arrivals)
{
    free(arrivals->counts);
    *arrivals = (struct arrivals){0};
}

void arrivals_reserve(struct arrivals *arrivals, size_t bins)
{
    if (bins <= arrivals->bins)
        return;
    /* In powers of two, so that growing costs a constant time per photon. */
    size_t room = 64;
    while (room < bins)
        room *= 2;
    arrivals->counts = reallocate(arrivals->counts, arrivals->bins, room, sizeof(uint64_t));
    arrivals->bins = room;
}

void arrivals_insert(struct arrivals *arrivals, size_t bin, uint64_t photons)
{
    arrivals_reserve(arrivals, bin + 1);
    arrivals->counts[bin] += photons;
    arrivals->photons += photons;
}

void arrivals_add(struct arrivals *arrivals, const struct arrivals *more)
{
    if (more->photons == 0)
        return;
    size_t bins = more->bins;
    arrivals_reserve(arrivals, bins);
    for (size_t bin = 0; bin < bins; bin++)
        arrivals->counts[bin] += more->counts[bin];
    arrivals->photons += more->photons;
}

void arrivals_subtract(struct arrivals *arrivals, const struct arrivals *part)
{
    size_t bins = part->bins < arrivals->bins ? part->bins : arrivals->bins;
    for (size_t bin = 0; bin < bins; bin++)
        arrivals->counts[bin] -= part->counts[bin];
    arrivals->photons -= part->photons;
}

void arrivals_clear(struct arrivals *arrivals)
{
    if (arrivals->photons > 0)
        memset(arrivals->counts, 0, arrivals->bins * sizeof(uint64_t));
    arrivals->photons = 0;
}

uint64_t arrivals_rank(const struct arrivals *arrivals, size_t bin)
{
    uint64_t rank = 0;
    for (size_t before = 0; before < bin && before < arrivals->bins; before++)
        rank += arrivals->counts[before];
    return rank;
}

size_t arrivals_quantile(const struct arrivals *arrivals, double share)
{
    double wanted = fmax(1, ceil(share * (double)arrivals->photons));
    uint64_t rank = wanted < (double)arrivals->photons ? (uint64_t)wanted : arrivals->photons;
    size_t bin = 0;
    for (uint64_t seen = 0; bin < arrivals->bins; bin++) {
        seen += arrivals->counts[bin];
        if (seen >= rank)
            break;
    }
    return bin;
}
