#include "daemon/estimate/density/blur.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/vectors.h"

enum {
    GAUSSIAN_CELLS = 512,
    EXPONENTIAL_CELLS = 2048,
    PULSES_MAX = 256, /* earlier ones than this are ignored */
};

/* The response as a step function, with its survival function integrated from the right once and
 * twice. Those are exact within a cell, so that differences over tiny intervals stay right. */
struct integrals {
    double from_ns, to_ns, step_ns, per_step;
    size_t cells;
    struct cell {
        double density, survival, once, twice; /* at the cell's right edge */
    } * cell;                                  /* cell[0] stands for all earlier times */
};

static struct integrals integrals_create(const struct response *response)
{
    struct integrals table = {0};
    response_support(response, &table.from_ns, &table.to_ns);
    double length_ns = table.to_ns - table.from_ns;
    if (length_ns > 0) {
        table.cells = response->model == IRF_MEASURED ? (size_t)lround(length_ns / response->bin_ns)
                      : response->model == IRF_GAUSSIAN ? GAUSSIAN_CELLS
                                                        : EXPONENTIAL_CELLS;
        table.step_ns = length_ns / (double)table.cells;
        table.per_step = 1 / table.step_ns;
    }
    double *masses = allocate(table.cells + 1, sizeof *masses);
    response_masses(response, table.from_ns, table.step_ns, table.cells, masses);
    table.cell = allocate(table.cells + 1, sizeof *table.cell);
    double h = table.step_ns;
    for (size_t k = table.cells; k > 0; k--) {
        struct cell *c = &table.cell[k];
        double mass = masses[k - 1];
        c->density = mass * table.per_step;
        c[-1].survival = c->survival + mass;
        c[-1].once = c->once + h * (c->survival + mass / 2);
        c[-1].twice = c->twice + h * (c->once + h * (c->survival / 2 + mass / 6));
    }
    table.cell[0].survival = 1;
    free(masses);
    return table;
}

/* The cell of a time before `to_ns`, and how far that lies before its right edge. */
static inline const struct cell *cell_at(const struct integrals *table, double t_ns,
                                         double *left_ns)
{
    double since_ns = t_ns - table->from_ns;
    long index = since_ns < 0 ? 0 : (long)(since_ns * table->per_step) + 1;
    index = index < (long)table->cells ? index : (long)table->cells;
    *left_ns = (double)index * table->step_ns - since_ns;
    return &table->cell[index];
}

static inline double twice_at(const struct integrals *table, double t_ns)
{
    if (t_ns >= table->to_ns)
        return 0;
    double x = 0;
    const struct cell *c = cell_at(table, t_ns, &x);
    return c->twice + x * (c->once + x * (c->survival * 0.5 + x * c->density * (1.0 / 6)));
}

static double once_at(const struct integrals *table, double t_ns)
{
    if (t_ns >= table->to_ns)
        return 0;
    double x = 0;
    const struct cell *c = cell_at(table, t_ns, &x);
    return c->once + x * (c->survival + x * c->density / 2);
}

/* Of each node's hat function, the area whose photons arrive after an edge. It is 0 for the nodes
 * before `first`, and the whole area from `end` on. */
struct later {
    size_t first, end;
    double area_ns[NODES];
};

static void later_than(const struct blur *blur, const double *per_gap,
                       const struct integrals *table, double edge_ns, struct later *later)
{
    const double *t = blur->t_ns;
    while (later->first + 1 < NODES && edge_ns - t[later->first + 1] >= table->to_ns)
        later->first++;
    while (later->end < NODES && edge_ns - t[later->end ? later->end - 1 : 0] > table->from_ns)
        later->end++;
    size_t k = later->first;
    double here = twice_at(table, edge_ns - t[k]);
    double slope = k == 0 ? once_at(table, edge_ns) : 0;
    for (; k < later->end && k + 1 < NODES; k++) {
        double next = twice_at(table, edge_ns - t[k + 1]);
        double next_slope = (next - here) * per_gap[k];
        later->area_ns[k] = next_slope - slope;
        here = next;
        slope = next_slope;
    }
    if (later->end == NODES)
        later->area_ns[NODES - 1] = once_at(table, edge_ns - t[NODES - 1]) - slope;
}

static void add_pulse(struct blur *blur, const struct merged *groups, const double *per_gap,
                      const struct integrals *table, double age_ns)
{
    struct later edges[2];
    struct later *left = &edges[0];
    struct later *right = &edges[1];
    left->first = left->end = 0;
    later_than(blur, per_gap, table, age_ns + (double)groups->edge[0] * groups->bin_ns, left);
    for (size_t i = 0; i < groups->count; i++) {
        right->first = left->first;
        right->end = left->end;
        later_than(blur, per_gap, table, age_ns + (double)groups->edge[i + 1] * groups->bin_ns,
                   right);
        for (size_t k = left->first; k < right->end; k++)
            blur->column[k][i] += (k < left->end ? left->area_ns[k] : blur->area_ns[k]) -
                                  (k < right->first ? 0 : right->area_ns[k]);
        struct later *done = left;
        left = right;
        right = done;
    }
}

void blur_build(struct blur *blur, const struct merged *groups, const struct response *response,
                double period_ns)
{
    const double *t = blur->t_ns;
    double per_gap[NODES];
    for (size_t k = 0; k < NODES; k++) {
        blur->area_ns[k] = (t[k + 1 < NODES ? k + 1 : k] - t[k > 0 ? k - 1 : k]) / 2;
        per_gap[k] = k + 1 < NODES ? 1 / (t[k + 1] - t[k]) : 0;
    }
    memset(blur->column, 0, sizeof blur->column);

    struct integrals table = integrals_create(response);
    double first_ns = (double)groups->edge[0] * groups->bin_ns;
    double last_ns = (double)groups->edge[groups->count] * groups->bin_ns;
    double newest = period_ns > 0 ? ceil((table.from_ns - last_ns) / period_ns) : 0;
    double oldest = period_ns > 0 ? (table.to_ns + t[NODES - 1] - first_ns) / period_ns : 0;
    for (int pulse = 0; pulse < PULSES_MAX && newest + pulse <= oldest; pulse++)
        add_pulse(blur, groups, per_gap, &table, (newest + pulse) * period_ns);
    free(table.cell);

    for (size_t k = 0; k < NODES; k++)
        nonzero_range(blur->column[k], groups->count, &blur->first[k], &blur->end[k]);
}

VECTORISED void blur_apply(const struct blur *blur, const double *density, double *restrict shares)
{
    memset(shares, 0, MERGED_MAX * sizeof *shares);
    for (size_t k = 0; k < NODES; k++)
        for (size_t i = blur->first[k]; i < blur->end[k]; i++)
            shares[i] += blur->column[k][i] * density[k];
}
