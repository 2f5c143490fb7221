#include "daemon/estimate/fit/lasers.h"

/* The strongest pulse whose peak lies in [from, to), or NULL. */
static const struct onset *strongest_within(const struct recorded *recorded, double from, double to)
{
    const struct onset *strongest = NULL;
    for (const struct onset *at = recorded->onsets; at < recorded->onsets + recorded->onset_count;
         at++) {
        if (at->peak >= from && at->peak < to && (!strongest || at->score > strongest->score))
            strongest = at;
    }
    return strongest;
}

static void add_laser(struct instrument *instrument, struct onset onset, double gate_start)
{
    size_t count = instrument->laser_count;
    gate_start = fmax(gate_start, count > 0 ? instrument->lasers[count - 1].gate_start + 1 : 0);
    instrument->lasers[instrument->laser_count++] =
        (struct laser){.onset = onset, .gate_start = gate_start};
}

/* One for each window, even a dark one. But what lies before the first of several edges is the end
 * of the last window, unless it has a pulse of its own. */
static void take_windows(struct instrument *instrument, const struct number_list *edges_ns)
{
    const struct recorded *recorded = &instrument->recorded;
    for (size_t i = 0; i <= edges_ns->count; i++) {
        double start = i > 0 ? edges_ns->values[i - 1] / instrument->bin_ns : 0;
        double end = i < edges_ns->count ? edges_ns->values[i] / instrument->bin_ns : INFINITY;
        double from = ceil(fmax(start, (double)instrument->chosen.first));
        double to = fmin(end, (double)instrument->chosen.end);
        if (recorded->period > 0)
            to = fmin(to, (double)instrument->chosen.first + recorded->period);
        const struct onset *onset = strongest_within(recorded, from, to);
        bool wraps = i == 0 && edges_ns->count > 1 && (!onset || edges_ns->count == LASERS_MAX);
        if (wraps || to - from < FIT_BINS_MIN)
            continue;
        add_laser(
            instrument,
            onset ? *onset
                  : onset_find(&recorded->sums, (struct range){(size_t)from, (size_t)to}, false),
            start);
    }
}

/* The strongest pulses in the range. */
static void take_pulses(struct instrument *instrument)
{
    const struct recorded *recorded = &instrument->recorded;
    const struct onset *inside[ONSETS_MAX];
    size_t count = 0;
    for (const struct onset *at = recorded->onsets; at < recorded->onsets + recorded->onset_count;
         at++) {
        if (at->peak >= (double)instrument->chosen.first &&
            at->peak < (double)instrument->chosen.end)
            inside[count++] = at;
    }
    for (size_t i = 0; i < count && instrument->laser_count < LASERS_MAX; i++) {
        size_t stronger = 0;
        for (size_t j = 0; j < count; j++)
            stronger += inside[j]->score > inside[i]->score;
        if (stronger < LASERS_MAX)
            add_laser(instrument, *inside[i], floor(onset_foot(inside[i])));
    }
}

/* The pulse whose tail the range holds. */
static struct onset pulse_before(const struct recorded *recorded, struct range range)
{
    size_t after = 0;
    while (after < recorded->onset_count && recorded->onsets[after].peak < (double)range.first)
        after++;
    return recorded->onsets[(after > 0 ? after : recorded->onset_count) - 1];
}

void lasers_choose(struct instrument *instrument, const struct fit_config *config)
{
    const struct number_list *edges_ns = &config->gate_edges_ns;
    const struct recorded *recorded = &instrument->recorded;
    instrument->laser_count = 0;
    instrument->gates_given = edges_ns->count > 0;
    if (instrument->gates_given)
        take_windows(instrument, edges_ns);
    else if (edges_ns->word == GATES_AUTO)
        take_pulses(instrument);
    if (instrument->laser_count > 0)
        return;
    const struct onset *inside = strongest_within(recorded, (double)instrument->chosen.first,
                                                  (double)instrument->chosen.end);
    add_laser(instrument, inside ? *inside : pulse_before(recorded, instrument->chosen), 0);
}
