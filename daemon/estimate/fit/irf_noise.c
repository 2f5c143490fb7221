#include "daemon/estimate/fit/irf_noise.h"

#include <string.h>

#include "daemon/estimate/vectors.h"

enum {
    STATES_MAX = LASERS_MAX * (COMPONENTS_MAX + 4) + 1,
    LANES = 6, /* the parameters of the most common model */
};

/* One group's part of the filter. The last state is the error of the floor, and stays as it is. */
struct stage {
    double *seen;       /* the residual that a unit of each state gives */
    double *kept;       /* the share of each that reaches the next group */
    double *from_floor; /* what a unit of the last state adds to it */
    double *gain;       /* what an unforeseen residual says of the next states */
    double *precision;  /* one over that residual's standard deviation */
};

static inline struct stage stage_of(const struct noise_filter *filter, size_t group)
{
    size_t n = filter->states;
    double *at = filter->storage.values + group * (4 * n + 1);
    return (struct stage){at, at + n, at + 2 * n, at + 3 * n, at + 4 * n};
}

struct state {
    size_t laser;
    double light, rate;
};

/* The noise that enters within one group: each laser's variance, the residual that a unit of it
 * gives at once, and what it adds to each state. */
struct entry {
    double variance[LASERS_MAX], at_once[LASERS_MAX];
    double added[STATES_MAX];
};

static size_t list_states(const struct fit_problem *problem, const struct decay_model *model,
                          struct state *states)
{
    size_t count = 0;
    for (size_t laser = 0; laser < model->laser_count; laser++) {
        struct exponentials sum;
        exponentials_seen(&model->lasers[laser], problem->shape.reference_tau, &sum);
        for (size_t i = 0; i < sum.count; i++)
            states[count++] = (struct state){laser, sum.items[i].light, 1 / sum.items[i].tau};
    }
    states[count] = (struct state){0};
    return count + 1;
}

static void enter(const struct fit_problem *problem, const struct decay_model *model,
                  const struct state *states, size_t g, double scale, struct entry *entry)
{
    const double *edges = problem->groups.edges;
    double width = edges[g + 1] - edges[g];
    double period = model_period(&problem->shape, model);
    /* A range of several periods meets the same noise in each. */
    double repeats = period > 0 ? fmax(1, (edges[problem->groups.count] - edges[0]) / period) : 1;
    for (size_t laser = 0; laser < model->laser_count; laser++) {
        double from = edges[g] - model->lasers[laser].parameters[SHIFT].value;
        entry->variance[laser] =
            repeats * measured_irf_variance(problem->measured[laser], from, width, period);
        entry->at_once[laser] = 0;
    }
    struct stage stage = stage_of(&problem->noise, g);
    double gap = g + 1 == problem->groups.count ? period - groups_span(&problem->groups) : 0;
    size_t last = problem->noise.states - 1;
    stage.seen[last] = stage.from_floor[last] = entry->added[last] = 0;
    stage.kept[last] = 1;
    for (size_t i = 0; i < last; i++) {
        double fall = states[i].rate * width;
        double emitted = -expm1(-fall);
        double floor_bins = entry->variance[states[i].laser] > 0 ? width : 0;
        entry->added[i] = states[i].light * emitted / fall;
        entry->at_once[states[i].laser] += scale * (states[i].light - entry->added[i]);
        stage.seen[i] = scale * emitted;
        stage.kept[i] = (1 - emitted) * (gap > 0 ? exp(-states[i].rate * gap) : 1);
        stage.from_floor[i] = entry->added[i] * floor_bins;
        stage.seen[last] += scale * (states[i].light - entry->added[i]) * floor_bins;
    }
}

/* One step of the states' covariance, which sets the stage's gain and precision. */
static void advance(double covariance[][STATES_MAX], const struct state *states, size_t n,
                    size_t lasers, const struct entry *entry, struct stage stage)
{
    size_t last = n - 1;
    double with_residual[STATES_MAX];
    double variance = 1;
    for (size_t laser = 0; laser < lasers; laser++)
        variance += entry->variance[laser] * entry->at_once[laser] * entry->at_once[laser];
    for (size_t i = 0; i < n; i++) {
        with_residual[i] = 0;
        for (size_t j = 0; j < n; j++)
            with_residual[i] += covariance[i][j] * stage.seen[j];
        variance += stage.seen[i] * with_residual[i];
    }
    variance = variance > 1 ? variance : 1;
    *stage.precision = 1 / sqrt(variance);
    for (size_t i = 0; i < n; i++) {
        size_t laser = states[i].laser;
        stage.gain[i] =
            (stage.kept[i] * with_residual[i] + stage.from_floor[i] * with_residual[last] +
             entry->added[i] * entry->variance[laser] * entry->at_once[laser]) /
            variance;
    }

    double with_floor[STATES_MAX];
    memcpy(with_floor, covariance[last], n * sizeof *with_floor);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            double carried =
                stage.kept[i] *
                    (stage.kept[j] * covariance[i][j] + stage.from_floor[j] * with_floor[i]) +
                stage.from_floor[i] *
                    (stage.kept[j] * with_floor[j] + stage.from_floor[j] * with_floor[last]);
            double fresh =
                states[i].laser == states[j].laser ? entry->variance[states[i].laser] : 0;
            covariance[i][j] = covariance[j][i] = carried +
                                                  fresh * entry->added[i] * entry->added[j] -
                                                  variance * stage.gain[i] * stage.gain[j];
        }
    }
}

/* What the period before has left is as uncertain as the rest. Just before the pulse, that is only
 * a change in each component's light, which is free anyway. */
static size_t first_group(const struct fit_problem *problem, const struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    double period = model_period(&problem->shape, model);
    if (period < groups_span(groups) - 1)
        return 0;
    double lead = problem->measured[0]->lead + model->lasers[0].parameters[SHIFT].value;
    lead -= period * floor((lead - groups->edges[0]) / period);
    size_t first = 0;
    while (first < groups->count && groups->edges[first + 1] <= lead)
        first++;
    return first < groups->count ? first : 0;
}

static size_t group_in_turn(const struct fit_problem *problem, size_t turn)
{
    size_t g = problem->noise.first + turn;
    return g < problem->groups.count ? g : g - problem->groups.count;
}

void irf_noise_weigh(struct fit_problem *problem, const struct decay_model *model,
                     const double *scales)
{
    struct state states[STATES_MAX];
    size_t n = problem->noise.states = list_states(problem, model, states);
    buffer_reserve(&problem->noise.storage, problem->groups.count * (4 * n + 1));
    double covariance[STATES_MAX][STATES_MAX];
    memset(covariance, 0, n * sizeof covariance[0]);
    covariance[n - 1][n - 1] = problem->measured[0]->floor_variance;
    struct entry entry = {0};
    problem->noise.first = first_group(problem, model);
    for (size_t turn = 0; turn < problem->groups.count; turn++) {
        size_t g = group_in_turn(problem, turn);
        enter(problem, model, states, g, scales[g], &entry);
        advance(covariance, states, n, model->laser_count, &entry, stage_of(&problem->noise, g));
    }
}

/* Up to LANES rows side by side, as each step waits for the one before. */
static void whiten_lanes(const struct fit_problem *problem, double *rows, size_t lanes)
{
    size_t n = problem->noise.states;
    size_t count = problem->groups.count;
    double expected[STATES_MAX][LANES];
    memset(expected, 0, n * sizeof expected[0]);
    for (size_t turn = 0; turn < count; turn++) {
        size_t g = group_in_turn(problem, turn);
        struct stage stage = stage_of(&problem->noise, g);
        double unforeseen[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            unforeseen[lane] = rows[(lane < lanes ? lane : 0) * count + g];
        for (size_t i = 0; i < n; i++) {
#pragma omp simd
            for (size_t lane = 0; lane < LANES; lane++)
                unforeseen[lane] -= stage.seen[i] * expected[i][lane];
        }
        for (size_t i = 0; i < n; i++) {
#pragma omp simd
            for (size_t lane = 0; lane < LANES; lane++)
                expected[i][lane] = stage.kept[i] * expected[i][lane] +
                                    stage.from_floor[i] * expected[n - 1][lane] +
                                    stage.gain[i] * unforeseen[lane];
        }
        for (size_t lane = 0; lane < lanes; lane++)
            rows[lane * count + g] = unforeseen[lane] * *stage.precision;
    }
}

void irf_noise_whiten(const struct fit_problem *problem, double *rows, size_t count)
{
    for (size_t row = 0; row < count && problem->noise.states > 0; row += LANES)
        whiten_lanes(problem, rows + row * problem->groups.count,
                     count - row < LANES ? count - row : LANES);
}

void irf_noise_whiten_back(const struct fit_problem *problem, double *values)
{
    size_t n = problem->noise.states;
    double later[STATES_MAX] = {0};
    for (size_t turn = problem->groups.count; turn-- > 0 && n > 0;) {
        size_t g = group_in_turn(problem, turn);
        struct stage stage = stage_of(&problem->noise, g);
        values[g] = values[g] * *stage.precision + dot(stage.gain, later, n);
        double through_floor = dot(stage.from_floor, later, n);
        for (size_t i = 0; i < n; i++)
            later[i] = stage.kept[i] * later[i] - stage.seen[i] * values[g];
        later[n - 1] += through_floor;
    }
}
