#include "daemon/estimate/image/cells.h"

#include "daemon/estimate/image/readiness.h"
#include "daemon/estimate/pileup/pileup.h"

/* The shares of the cells that go where the photons are, to the peak, where the blind times end,
 * and evenly over the period. The last two serve bright pixels and long lifetimes. */
static const double FOR_PHOTONS = 0.35, FOR_PEAK = 0.15, FOR_WAKINGS = 0.2, FOR_PERIOD = 0.3;
static const double PEAK_POWER = 4;

static double blind_bins(const struct pileup *pileup, const struct pileup_config *config,
                         const struct snapshot *snapshot, const struct line_queue *lines)
{
    if (pileup->model == PILEUP_NONE || pileup->dead_bins == 0)
        return 0;
    if (!lines)
        return pileup->dead_bins;
    /* The photon may have come at the very end of its bin. */
    double dead = pileup->dead_bins + 1;
    if (!isnan(config->guard_ns))
        return fmax(dead, config->guard_ns / snapshot->bin_ns);
    uint64_t channels =
        snapshot->shared_dead_time ? UINT64_MAX : (uint64_t)1 << snapshot->key.channel;
    struct detector_times times = {pileup->dead_bins, snapshot->period_ns / snapshot->bin_ns,
                                   snapshot->bin_ns};
    return pileup->model == PILEUP_DEAD_TIME ? fmax(dead, ready_age(lines, channels, times)) : dead;
}

static void place_edges(const uint64_t *counts, uint32_t bins, struct pixel_plan *plan)
{
    double *weights = allocate(bins, sizeof *weights), photons = 0, peaked = 0;
    for (uint32_t bin = 0; bin < bins; bin++) {
        photons += (double)counts[bin];
        peaked += pow((double)counts[bin], PEAK_POWER);
    }
    for (uint32_t bin = 0; bin < bins; bin++) {
        double share = (double)counts[bin] / fmax(photons, 1);
        uint32_t waking = (uint32_t)pixel_plan_ready(plan, bin) % (1U << BIN_BITS);
        weights[bin] += FOR_PHOTONS * share + FOR_PERIOD / bins +
                        FOR_PEAK * pow((double)counts[bin], PEAK_POWER) / fmax(peaked, 1);
        weights[waking > 0 && waking < bins ? waking : bin] += FOR_WAKINGS * share;
    }
    /* What a single bin takes beyond its cell's share is not owed by the others. */
    double left = 1;
    uint32_t bin = 0;
    for (uint32_t cell = 0; cell < PIXEL_CELLS; cell++) {
        double share = left / (PIXEL_CELLS - cell), taken = 0;
        plan->edges[cell] = bin;
        while (bin < bins && (taken == 0 || taken + weights[bin] / 2 < share))
            taken += weights[bin++];
        left -= taken;
    }
    plan->edges[PIXEL_CELLS] = bins;
    free(weights);
}

struct pixel_plan plan_cells(const struct pileup_config *config, const struct snapshot *snapshot,
                             const struct line_queue *lines)
{
    struct pixel_plan plan = {.period_bins = snapshot->period_ns / snapshot->bin_ns};
    struct pileup pileup = {0};
    struct result *unused = allocate(1, sizeof *unused);
    pileup_update(&pileup, config, snapshot, true, unused);
    plan.pulses = pileup.pulses;
    if ((snapshot->pulses > 0 || !lines) && plan.period_bins >= 1) {
        plan.until_sync = pileup.model == PILEUP_FIRST_PHOTON;
        plan.blind_bins = blind_bins(&pileup, config, snapshot, lines);
    }
    pileup_free(&pileup);
    free(unused);
    double bins =
        fmin((double)snapshot->bins, plan.period_bins >= 1 ? ceil(plan.period_bins) : INFINITY);
    place_edges(snapshot->blinding_counts ? snapshot->blinding_counts : snapshot->counts,
                (uint32_t)bins, &plan);
    return plan;
}
