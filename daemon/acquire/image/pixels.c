#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/image/config.h"
#include "daemon/acquire/image/pixel_store.h"

/* A row is looked over after so many records, and is full with so many in a cell. */
static const uint32_t CELL_COUNT_MAX = 1U << 29;
static const double BLIND_PULSES_MAX = UINT16_MAX - 1;

static size_t channel_bytes(const struct pixels *pixels)
{
    return (pixels->facts.width + (size_t)1) * pixels->facts.height * sizeof(struct pixel);
}

void pixels_set_shift(struct pixels *pixels, const struct scan *scan)
{
    double swing = scan->sine_percent / 100;
    double lag = scan->bidirectional ? scan->shift_pixels / 2 / scan->width : 0;
    for (uint32_t x = 0; x <= scan->width; x++) {
        double place = (double)x / scan->width;
        double share = swing > 0 ? 0.5 + asin((2 * place - 1) * swing) / (2 * asin(swing)) : place;
        pixels->boundaries[x] = fmin(fmax(share + lag, 0), 1);
    }
}

struct pixels *pixels_create(const struct scan *scan, bool shared, uint32_t bins)
{
    struct pixels *pixels = allocate(1, sizeof *pixels);
    atomic_init(&pixels->holders, 1);
    pthread_mutex_init(&pixels->lock, NULL);
    pixels->facts.width = scan->width;
    pixels->facts.height = scan->height;
    pixels->shared = shared;
    pixels->bins = bins;
    pixels->pulse_worth = 1;
    pixels->bidirectional = scan->bidirectional;
    pixels->boundaries = allocate(scan->width + (size_t)1, sizeof *pixels->boundaries);
    pixels_set_shift(pixels, scan);
    pixels->rows = allocate(scan->height, sizeof *pixels->rows);
    pixels->pulses = allocate((size_t)scan->width * scan->height, sizeof *pixels->pulses);
    return pixels;
}

struct pixels *pixels_retain(struct pixels *pixels)
{
    pixels->holders++;
    return pixels;
}

void pixels_release(struct pixels *pixels)
{
    if (!pixels || --pixels->holders > 0)
        return;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        free(pixels->lanes[channel].steps);
        if (pixels->of[channel])
            free_pages(pixels->of[channel], channel_bytes(pixels));
    }
    free(pixels->boundaries);
    free(pixels->rows);
    free(pixels->pulses);
    pthread_mutex_destroy(&pixels->lock);
    free(pixels);
}

const struct pixels_facts *pixels_facts(const struct pixels *pixels)
{
    return &pixels->facts;
}

int64_t pixel_plan_ready(const struct pixel_plan *plan, uint32_t bin)
{
    if (!plan_blinds(plan))
        return 0;
    double time = fmax(bin + plan->blind_bins, plan->until_sync ? plan->period_bins : 0);
    double turns = fmin(floor(time / plan->period_bins), BLIND_PULSES_MAX - 1);
    double phase = ceil(time - turns * plan->period_bins);
    if (phase >= fmin(plan->period_bins, 1 << BIN_BITS))
        return (int64_t)(turns + 1) << PULSE_SHIFT;
    return (int64_t)turns << PULSE_SHIFT | (int64_t)fmax(phase, 0);
}

static uint8_t cell_of_bin(const struct pixel_plan *plan, uint32_t bin)
{
    uint8_t cell = 0;
    for (uint8_t half = PIXEL_CELLS / 2; half > 0; half /= 2)
        cell += plan->edges[cell + half] <= bin ? half : 0;
    return cell;
}

void pixels_follow(struct pixels *pixels, unsigned channel, const struct pixel_plan *plan)
{
    struct steps *steps = allocate(1, sizeof *steps);
    int64_t ready = 0;
    uint8_t cell = 0, waking_cell = 0;
    for (uint32_t bin = 0; bin < 1 << BIN_BITS; bin++) {
        if (bin <= plan->edges[PIXEL_CELLS]) {
            ready = pixel_plan_ready(plan, bin);
            uint32_t phase = (uint32_t)ready % (1U << BIN_BITS);
            cell = cell_of_bin(plan, bin);
            waking_cell = ready == 0 ? cell : phase ? cell_of_bin(plan, phase) : PIXEL_CELLS;
        }
        steps->blind[bin] = ready - bin;
        steps->turns[bin] = ready ? (uint16_t)waking_pulse(ready) : 0;
        steps->cell[bin] = cell;
        steps->waking_cell[bin] = waking_cell;
    }
    pthread_mutex_lock(&pixels->lock);
    struct pixel_lane *lane = &pixels->lanes[channel];
    free(lane->steps);
    pixels->clearings += memcmp(lane->plan.edges, plan->edges, sizeof plan->edges) != 0;
    *lane = (struct pixel_lane){*plan, steps};
    pthread_mutex_unlock(&pixels->lock);
}

const struct pixel_plan *pixels_plan(const struct pixels *pixels, unsigned channel)
{
    return &lane_of(pixels, channel)->plan;
}

bool pixels_admit(struct pixels *pixels, unsigned channel)
{
    struct pixels_facts *facts = &pixels->facts;
    size_t channels = (size_t)__builtin_popcountll(facts->channels) + 1;
    if (channels * facts->width * facts->height > ALL_PIXELS_MAX) {
        facts->left_out |= (uint64_t)1 << channel;
        return false;
    }
    /* A thread that runs out of memory is not to leave with the lock. */
    pthread_mutex_unlock(&pixels->lock);
    struct pixel_plan plain = {0};
    for (uint32_t cell = 0; cell <= PIXEL_CELLS; cell++)
        plain.edges[cell] = (cell * pixels->bins + PIXEL_CELLS - 1) / PIXEL_CELLS;
    if (!lane_of(pixels, channel)->steps)
        pixels_follow(pixels, pixels->shared ? 0 : channel, &plain);
    struct pixel *fresh = allocate_dense_pages(channel_bytes(pixels));
    pthread_mutex_lock(&pixels->lock);
    pixels->of[channel] = fresh;
    facts->channels |= (uint64_t)1 << channel;
    return true;
}

static bool row_is_full(const struct pixels *pixels, uint32_t row)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        for (uint32_t x = 0; pixels->of[channel] && x < pixels->facts.width; x++)
            for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
                const struct pixel *pixel = row_of(pixels, channel, row) + x;
                if (pixel->counts[cell] > CELL_COUNT_MAX ||
                    (uint32_t)abs(pixel->wakings[cell]) > CELL_COUNT_MAX)
                    return true;
            }
    return false;
}

static void count_frames(struct pixels *pixels)
{
    pixels->facts.frames = 0;
    for (uint32_t row = 0; row < pixels->facts.height; row++)
        if (pixels->rows[row].lines > pixels->facts.frames)
            pixels->facts.frames = pixels->rows[row].lines;
}

void pixels_add_line(struct pixels *pixels, const struct line *line, int sign)
{
    struct pixels_facts *facts = &pixels->facts;
    if (facts->full || line->pulses >= LINE_PULSES_MAX || line->origin <= -LINE_PULSES_MAX)
        return;
    pthread_mutex_lock(&pixels->lock);
    pixels_sort_line(pixels, line, sign);
    pthread_mutex_unlock(&pixels->lock);
    struct pixel_row *row = &pixels->rows[line->row];
    row->lines += (uint64_t)sign;
    count_frames(pixels);
    if ((row->unchecked_words += line->count) > CELL_COUNT_MAX) {
        row->unchecked_words = 0;
        facts->full = row_is_full(pixels, line->row);
    }
}

void pixels_begin_still(struct pixels *pixels, unsigned channel, const struct pixel_plan *plan)
{
    size_t count = (size_t)pixels->facts.width * pixels->facts.height;
    double each = plan->pulses / (double)count, whole = fmin(ceil(each), 1e18);
    for (size_t i = 0; i < count; i++)
        pixels->pulses[i] = (uint64_t)whole;
    pixels->pulse_worth = (float)(each / whole);
    pixels->facts.frames = 1;
    pixels_follow(pixels, channel, plan);
    pthread_mutex_lock(&pixels->lock);
    pixels_admit(pixels, channel);
    pthread_mutex_unlock(&pixels->lock);
}

/* Nobody reads it yet. */
void pixels_add_still(struct pixels *pixels, unsigned channel, uint32_t x, uint32_t y, uint32_t bin,
                      uint32_t photons)
{
    struct pixel *pixel = row_of(pixels, channel, y) + x;
    const struct steps *steps = lane_of(pixels, channel)->steps;
    pixels->facts.full |= pixel->counts[steps->cell[bin]] > CELL_COUNT_MAX ||
                          pixel->wakings[steps->waking_cell[bin]] > (int32_t)CELL_COUNT_MAX;
    if (pixels->facts.full)
        return;
    pixel->counts[steps->cell[bin]] += photons;
    pixel->wakings[steps->waking_cell[bin]] += (int32_t)photons;
    pixel->turns += (int64_t)photons * steps->turns[bin];
    pixels->facts.photons[channel] += photons;
}

static void clear_row(struct pixels *pixels, uint32_t y)
{
    struct pixel_row *row = &pixels->rows[y];
    size_t width = pixels->facts.width;
    if (row->lines == 0)
        return;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        if (pixels->of[channel])
            memset(row_of(pixels, channel, y), 0, width * sizeof(struct pixel));
        pixels->facts.photons[channel] -= row->photons[channel];
    }
    memset(pixels->pulses + y * width, 0, width * sizeof *pixels->pulses);
    *row = (struct pixel_row){0};
}

void pixels_clear_row(struct pixels *pixels, uint32_t row)
{
    pthread_mutex_lock(&pixels->lock);
    clear_row(pixels, row);
    pthread_mutex_unlock(&pixels->lock);
}

void pixels_clear(struct pixels *pixels)
{
    pthread_mutex_lock(&pixels->lock);
    for (uint32_t row = 0; row < pixels->facts.height; row++)
        clear_row(pixels, row);
    pixels->clearings++;
    pthread_mutex_unlock(&pixels->lock);
    pixels->facts.frames = 0;
    pixels->facts.full = false;
}
