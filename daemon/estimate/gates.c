#include "daemon/estimate/gates.h"

/* A pulse with less of the light is a reflection, or a laser's satellite. */
static const double GATE_SHARE_MIN = 0.03;

/* A decay that is slow against the window is mostly background. */
static double light_seen(const struct laser_model *laser, double window)
{
    double light = laser->parameters[SCATTER].value;
    for (size_t i = 0; i < laser->components; i++)
        light += component_light(laser, i) * -expm1(-window / component_tau(laser, i));
    return light;
}

static void choose_gates(struct gating *gating, const struct lifetime_fit *state,
                         const struct instrument *instrument, struct notices *warnings)
{
    size_t lasers = instrument->laser_count;
    double shares[LASERS_MAX];
    double total = 0;
    for (size_t i = 0; i < lasers; i++) {
        shares[i] = has_model(state) ? light_seen(&state->fit.model.lasers[i],
                                                  groups_span(&state->problem.groups))
                                     : instrument->lasers[i].onset.score;
        total += shares[i];
    }
    gating->count = 0;
    for (size_t i = 0; i < lasers; i++) {
        if (instrument->gates_given || !(shares[i] < GATE_SHARE_MIN * total))
            gating->lasers[gating->count++] = i;
        else if (has_model(state) && shares[i] > 0)
            notices_add(warnings, "stray-pulse",
                        "A faint pulse at %.4g ns has %.2g %% of the light. It is fitted apart and "
                        "left out of the lifetime. If it is a laser's, set gate.edges_ns.",
                        instrument->lasers[i].onset.time * instrument->bin_ns,
                        100 * shares[i] / total);
    }
}

static void count_photons(struct gating *gating, const struct snapshot *snapshot, double period_ns)
{
    struct gate *gates = gating->gates;
    for (size_t k = 0; k < snapshot->bins; k++) {
        double time_ns = ((double)k + 0.5) * snapshot->bin_ns;
        time_ns -= period_ns * floor((time_ns - gates[0].start_ns) / period_ns);
        size_t gate = 0;
        while (gate + 1 < gating->count && gates[gate].end_ns <= time_ns)
            gate++;
        gates[gate].photons += snapshot->counts[k];
    }
}

void gating_update(struct gating *gating, const struct lifetime_fit *state,
                   const struct instrument *instrument, const struct snapshot *snapshot,
                   struct notices *warnings)
{
    const struct recorded *recorded = &instrument->recorded;
    choose_gates(gating, state, instrument, warnings);
    double period_ns =
        (recorded->period > 0 ? recorded->period : (double)recorded->bins) * snapshot->bin_ns;
    double last_ns =
        instrument->lasers[gating->lasers[gating->count - 1]].gate_start * snapshot->bin_ns;
    bool from_sync = !instrument->gates_given && last_ns < period_ns;
    for (size_t i = 0; i < gating->count; i++) {
        struct gate *gate = &gating->gates[i];
        double start = i > 0 || !from_sync ? instrument->lasers[gating->lasers[i]].gate_start : 0;
        gate->start_ns = start * snapshot->bin_ns;
        gate->end_ns =
            fmax(gating->gates[0].start_ns + period_ns, gate->start_ns + snapshot->bin_ns);
        gate->photons = gate->warnings.count = 0;
        gate->lifetime = (struct lifetime){0};
        if (i > 0)
            gate[-1].end_ns = gate->start_ns;
    }
    if (gating->count > 1)
        count_photons(gating, snapshot, period_ns);
    gating->main = 0;
    for (size_t i = 1; i < gating->count; i++)
        gating->main =
            gating->gates[i].photons > gating->gates[gating->main].photons ? i : gating->main;
}
