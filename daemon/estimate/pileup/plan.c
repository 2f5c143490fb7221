#include "daemon/estimate/pileup/plan.h"

#include <assert.h>

#include "daemon/estimate/pileup/dead_time.h"
#include "daemon/estimate/pileup/guard.h"

/* The ladder's unit is this part of the dead time, so that it reaches to seven times that... */
static const double UNITS_PER_DEAD_TIME = 32;
/* ...or of this, as a detector behind fast electronics may be slower than they are. */
static const double LEAST_SCALE_NS = 8;
/* A guard that is set in mid-run may be rounded up by so much before the counting starts anew. */
static const double GUARD_ROUNDING = 1.25;
/* Of the harm that the estimator bears, so that it never wants a guard that was not counted for. */
static const double SHARE_WORTH_FOLLOWING = 0.7;
/* Behind a router the channels' shares may change unseen, so all but dim light is followed. */
static const double SHARED_MU_WORTH_FOLLOWING = 0.01;
/* With fewer photons behind the guard, the whole histogram gives the better shape. */
static const double SHAPE_PHOTONS = 200;
/* Spread over the period, so that no wait has a dose of nothing. */
static const double FLAT_SHARE = 1e-3;
/* The guard of the doses must keep this share of the intervals, to fill a batch's spans. */
static const double DOSED_SHARE_MIN = 0.1;

static struct blindness measure_blindness(const struct snapshot *snapshot)
{
    struct buffer storage = {0};
    struct blinding blinding = blinding_of(snapshot, true, &storage);
    struct dead_time measured = dead_time_measure(snapshot, &blinding);
    buffer_free(&storage);
    return (struct blindness){measured.finding == DEAD_TIME_FIRST_PHOTON, measured.edge_bins,
                              blinding.period};
}

static struct age_ladder ladder_for(const struct snapshot *snapshot,
                                    const struct blindness *blindness, struct plan_request request)
{
    struct age_ladder ladder = {.shared = snapshot->shared_dead_time};
    while (ladder.cell_shift < LADDER_SHIFT_MAX &&
           blindness->period_bins / cell_bins(&ladder) > (double)request.most_cells)
        ladder.cell_shift++;
    /* A measured period is never quite a whole number of bins. */
    ladder.cells = (uint64_t)fmin(fmax(ceil(blindness->period_bins / cell_bins(&ladder) - 0.01), 1),
                                  CELLS_MAX);
    double scale =
        fmax(blindness->dead_bins, LEAST_SCALE_NS / snapshot->bin_ns) / cell_bins(&ladder);
    ladder.unit_shift =
        (uint64_t)fmin(fmax(round(log2(scale / UNITS_PER_DEAD_TIME)), 0), LADDER_SHIFT_MAX);
    double base = ceil(dead_cells(&ladder, blindness)) + 1;
    if (request.guard_ns > 0) {
        struct blindness guard = {false, request.guard_ns / snapshot->bin_ns,
                                  blindness->period_bins};
        base =
            ceil(dead_cells(&ladder, &guard) - 1e-6) - (double)((uint64_t)1 << ladder.unit_shift);
    }
    ladder.base = (uint64_t)fmin(fmax(base, 0), LADDER_BASE_MAX);
    return ladder;
}

static bool offers_guard(const struct age_ladder *ladder, double bins, double period_bins)
{
    for (size_t age = 1; age < AGE_CLASSES; age++) {
        double offered = guard_bins(ladder, age, period_bins);
        if (offered >= bins && offered <= GUARD_ROUNDING * bins)
            return true;
    }
    return false;
}

/* A new ladder starts the tables anew, so one that serves is kept. */
static void choose_ladder(const struct snapshot *snapshot, const struct blindness *blindness,
                          struct plan_request request, struct age_ladder *ladder)
{
    if (snapshot->intervals.ladder.serial > ladder->serial)
        *ladder = snapshot->intervals.ladder;
    struct age_ladder fresh = ladder_for(snapshot, blindness, request);
    fresh.serial = ladder->serial + 1;
    bool serves = ladder->serial > 0 && ladder->shared == fresh.shared;
    if (serves && request.guard_ns > 0)
        serves = (ladder->base == fresh.base && ladder->cell_shift == fresh.cell_shift) ||
                 offers_guard(ladder, request.guard_ns / snapshot->bin_ns, blindness->period_bins);
    else if (serves && request.lower_base)
        serves = guard_bins(&fresh, 1, blindness->period_bins) >=
                 guard_bins(ladder, 0, blindness->period_bins);
    if (!serves)
        *ladder = fresh;
}

/* The light of all the channels that share the intervals. False if the photons are too few. */
static bool guarded_light(const struct age_sums *sums, const struct weighting *weighting,
                          const struct blindness *blindness, double *light)
{
    double photons = 0;
    weighting_expose(weighting, sums, blindness, light);
    for (size_t k = 0; k < sums->table->ladder.cells; k++) {
        double ends = sums->plain.ends[k];
        light[k] = ends / fmax(light[k], fmax(ends, 1));
        photons += ends;
    }
    return photons >= SHAPE_PHOTONS;
}

/* Doses need only the gross faults kept out, and a longer guard would follow the light more slowly.
 * The first class does that for twilight counts. */
static size_t least_dosed(const struct guard_choice *choice, size_t first)
{
    size_t age = first;
    while (age < choice->age && age < choice->recovered &&
           choice->of[age + 1].photons > DOSED_SHARE_MIN * choice->of[0].photons)
        age++;
    return age;
}

static void tabulate_doses(struct interval_plan *plan, double *light)
{
    size_t cells = plan->ladder.cells;
    assert(cells > 0);
    double total = 0, before[CELLS_MAX + 1];
    for (size_t k = 0; k < cells; k++)
        total += light[k];
    for (size_t k = 0; k < cells; k++)
        light[k] = total > 0 ? (1 - FLAT_SHARE) * light[k] / total + FLAT_SHARE / (double)cells
                             : 1 / (double)cells;
    struct blinding shape = blinding_from(light, cells, (double)cells, before);
    /* Without a guard, the electronics keep first photons and wake at the sync. */
    uint64_t guard = plan->least_dosed > 0 ? ladder_rung(&plan->ladder, plan->least_dosed) : cells;
    plan->turns = (int32_t)(guard / cells);
    for (size_t k = 0; k < cells; k++) {
        double missed =
            plan->least_dosed > 0 ? blinding_until(&shape, (double)(k + guard % cells)) : 0;
        plan->light[k] = (uint32_t)lround((before[k] + before[k + 1]) / 2 * DOSE_ONE) |
                         (uint32_t)fmin(round(missed * DOSE_ONE), UINT16_MAX) << 16;
    }
}

void plan_intervals(const struct snapshot *snapshot, struct plan_request request,
                    struct interval_plan *plan)
{
    if (snapshot->photons == 0 || snapshot->pulses == 0 ||
        !(snapshot->period_ns > snapshot->bin_ns))
        return;
    struct blindness blindness = measure_blindness(snapshot);
    choose_ladder(snapshot, &blindness, request, &plan->ladder);
    size_t first = first_guard(&plan->ladder, &blindness);
    plan->least_dosed =
        blindness.until_sync ? 0 : (uint32_t)(first < AGE_CLASSES ? first : AGE_CLASSES - 1);
    plan->guard = 0;
    plan->needed =
        request.guard_ns > 0 ||
        (snapshot->blinding_counts &&
         (double)snapshot->photons > SHARED_MU_WORTH_FOLLOWING * (double)snapshot->pulses);

    const struct interval_table *table = &snapshot->intervals;
    struct age_sums sums;
    struct weighting weighting = {0};
    double light[CELLS_MAX];
    bool has_light = table->ladder.serial == plan->ladder.serial && table->count > 0;
    if (has_light) {
        struct unsteadiness unsteady = unsteadiness_of(table);
        if (unsteady.matters)
            weighting_find(&weighting, table, &blindness);
        struct guard_choice choice = guard_choose(snapshot, &blindness, &unsteady, &weighting);
        bool paralysable = choice.paralysis == PARALYSIS_SHOWN;
        plan->guard = choice.age;
        plan->needed |=
            unsteady.matters ||
            (choice.of[0].harm > SHARE_WORTH_FOLLOWING * choice.harm_borne && !paralysable);
        age_sums_begin(&sums, table);
        plan->least_dosed = (uint32_t)least_dosed(&choice, plan->least_dosed);
        age_sums_lower(&sums, choice.age > 0 ? plan->least_dosed : 0);
        has_light = guarded_light(&sums, &weighting, &blindness, light);
    }
    if (!has_light) {
        struct snapshot bare = *snapshot;
        bare.intervals = (struct interval_table){.ladder = plan->ladder};
        weighting.on = false;
        age_sums_of_all(&sums, &bare);
        guarded_light(&sums, &weighting, &blindness, light);
    }
    tabulate_doses(plan, light);
}
