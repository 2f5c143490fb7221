#include "daemon/acquire/image/pixels.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/image/config.h"

/* A row is looked over after so many records, and is full with so many in a cell. */
static const uint32_t CELL_COUNT_MAX = 1U << 29;
/* Keeps the times within a line above zero, those of its lead-in too. */
static const int64_t LINE_ORIGIN = (int64_t)1 << 46;
static const size_t CACHE_LINE_BYTES = 64;
static const double BLIND_PULSES_MAX = UINT16_MAX - 1;

/* At each phase of the period, a pixel was blind for `turns` pulses, plus one for each of its
 * `counts` before that phase, less one for each of the `wakings` before it. */
struct pixel {
    uint32_t counts[PIXEL_CELLS];
    int32_t wakings[PIXEL_CELLS + 1]; /* the last are those at the very end of the period */
    int64_t turns;
    uint64_t unused; /* photons that came too soon after another */
};

/* What a photon in one bin does. */
struct step {
    uint32_t ready;
    uint16_t turns;
    uint8_t cell, waking_cell;
};

struct lane {
    struct pixel_plan plan;
    struct step *steps; /* for each bin that a record can have */
};

struct row {
    uint64_t lines, unchecked_words;
    uint64_t photons[CHANNELS_MAX];
};

struct pixels {
    atomic_uint holders;
    pthread_mutex_t lock;
    struct pixels_facts facts;
    bool shared, bidirectional;
    uint32_t bins;
    float pulse_worth; /* 1, but where a ready-made image has no whole pulses for each pixel */
    uint64_t clearings;
    double *boundaries[2]; /* as shares of a forward and of a backward line */
    struct row *rows;
    uint64_t *pulses;
    struct lane lanes[CHANNELS_MAX];
    struct pixel *of[CHANNELS_MAX]; /* each row has one more, for what comes before its line */
};

static size_t channel_bytes(const struct pixels *pixels)
{
    return (pixels->facts.width + (size_t)1) * pixels->facts.height * sizeof(struct pixel);
}

static struct pixel *row_of(const struct pixels *pixels, unsigned channel, uint32_t row)
{
    return pixels->of[channel] + (pixels->facts.width + (size_t)1) * row;
}

static double *boundaries_of(const struct scan *scan, double shift_pixels)
{
    double *shares = allocate(scan->width + (size_t)1, sizeof *shares);
    double swing = scan->sine_percent / 100;
    for (uint32_t x = 0; x <= scan->width; x++) {
        double place = fmin(fmax((x + shift_pixels) / scan->width, 0), 1);
        shares[x] = swing > 0 ? 0.5 + asin((2 * place - 1) * swing) / (2 * asin(swing)) : place;
    }
    return shares;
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
    pixels->boundaries[0] = boundaries_of(scan, 0);
    pixels->boundaries[1] = boundaries_of(scan, scan->shift_pixels);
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
    free(pixels->boundaries[0]);
    free(pixels->boundaries[1]);
    free(pixels->rows);
    free(pixels->pulses);
    pthread_mutex_destroy(&pixels->lock);
    free(pixels);
}

const struct pixels_facts *pixels_facts(const struct pixels *pixels)
{
    return &pixels->facts;
}

static bool blinds(const struct pixel_plan *plan)
{
    return plan->blind_bins > 0 || plan->until_sync;
}

int64_t pixel_plan_ready(const struct pixel_plan *plan, uint32_t bin)
{
    if (!blinds(plan))
        return 0;
    double time = fmax(bin + plan->blind_bins, plan->until_sync ? plan->period_bins : 0);
    double turns = fmin(floor(time / plan->period_bins), BLIND_PULSES_MAX - 1);
    double phase = ceil(time - turns * plan->period_bins);
    if (phase >= fmin(plan->period_bins, 1 << BIN_BITS))
        return (int64_t)(turns + 1) << BIN_BITS;
    return (int64_t)turns << BIN_BITS | (int64_t)fmax(phase, 0);
}

static uint8_t cell_of_bin(const struct pixel_plan *plan, uint32_t bin)
{
    uint8_t cell = 0;
    for (uint8_t half = PIXEL_CELLS / 2; half > 0; half /= 2)
        cell += plan->edges[cell + half] <= bin ? half : 0;
    return cell;
}

/* The pulse in which a blind time ends. One that ends with a period ends in the pulse before. */
static inline int64_t waking_pulse(int64_t ready)
{
    return (ready - 1) >> BIN_BITS;
}

void pixels_follow(struct pixels *pixels, unsigned channel, const struct pixel_plan *plan)
{
    uint32_t bins = plan->edges[PIXEL_CELLS];
    struct step *steps = allocate(1 << BIN_BITS, sizeof *steps);
    for (uint32_t bin = 0; bin < 1 << BIN_BITS; bin++) {
        if (bin > bins) {
            steps[bin] = steps[bins];
            continue;
        }
        int64_t ready = pixel_plan_ready(plan, bin);
        uint32_t phase = (uint32_t)ready % (1U << BIN_BITS);
        uint8_t cell = cell_of_bin(plan, bin);
        steps[bin] = ready == 0
                         ? (struct step){.cell = cell, .waking_cell = cell}
                         : (struct step){(uint32_t)ready, (uint16_t)waking_pulse(ready), cell,
                                         phase ? cell_of_bin(plan, phase) : PIXEL_CELLS};
    }
    pthread_mutex_lock(&pixels->lock);
    struct lane *lane = &pixels->lanes[channel];
    free(lane->steps);
    pixels->clearings += memcmp(lane->plan.edges, plan->edges, sizeof plan->edges) != 0;
    *lane = (struct lane){*plan, steps};
    pthread_mutex_unlock(&pixels->lock);
}

static const struct lane *lane_of(const struct pixels *pixels, unsigned channel)
{
    return &pixels->lanes[pixels->shared ? 0 : channel];
}

const struct pixel_plan *pixels_plan(const struct pixels *pixels, unsigned channel)
{
    return &lane_of(pixels, channel)->plan;
}

/* Gives a channel its pixels, as far as memory goes. */
static bool admit(struct pixels *pixels, unsigned channel)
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
    struct pixel *fresh = allocate_pages(channel_bytes(pixels));
    pthread_mutex_lock(&pixels->lock);
    pixels->of[channel] = fresh;
    facts->channels |= (uint64_t)1 << channel;
    return true;
}

bool pixels_runs_backwards(const struct pixels *pixels, const struct line *line)
{
    return pixels->bidirectional && line->row % 2;
}

int64_t pixels_boundary(const struct pixels *pixels, const struct line *line, uint32_t crossed)
{
    /* A pulse belongs to the pixel in which it fires. The offset keeps whole numbers whole. */
    double share = pixels->boundaries[pixels_runs_backwards(pixels, line)][crossed];
    return (int64_t)(share * (double)line->pulses + (1 - 1e-6));
}

struct blindness_left {
    int64_t ready;
    size_t cell;
};

struct cursor {
    struct pixel *row; /* NULL: the channel has had no photon in this line */
    const struct step *steps;
    struct blindness_left *blind;
    uint64_t photons;
};

/* A line on its way into the pixels. */
struct pass {
    struct pixels *pixels;
    const struct line *line;
    int64_t sign;
    uint32_t crossed;
    size_t x;
    int64_t end; /* of pixel x */
    struct cursor cursors[CHANNELS_MAX];
    struct blindness_left blinds[CHANNELS_MAX];
    size_t blinded_count;
    const struct cursor *blinded[CHANNELS_MAX]; /* one for each of the `blinds` in use */
};

static __attribute__((noinline)) bool open_cursor(struct pass *pass, unsigned channel)
{
    struct pixels *pixels = pass->pixels;
    if (!pixels->of[channel] && (pass->sign < 0 || !admit(pixels, channel)))
        return false;
    const struct lane *lane = lane_of(pixels, channel);
    pass->cursors[channel] = (struct cursor){row_of(pixels, channel, pass->line->row), lane->steps,
                                             &pass->blinds[lane - pixels->lanes], 0};
    if (!pixels->shared || pass->blinded_count == 0)
        pass->blinded[pass->blinded_count++] = &pass->cursors[channel];
    return true;
}

/* What is left of a blind time passes to the next pixel, or after the last to the spare one. False
 * at the end of the line. */
static bool enter_next_pixel(struct pass *pass)
{
    uint32_t width = pass->pixels->facts.width, crossed = pass->crossed++;
    size_t x = crossed == width                                  ? width
               : pixels_runs_backwards(pass->pixels, pass->line) ? width - 1 - crossed
                                                                 : crossed;
    for (size_t i = 0; i < pass->blinded_count; i++) {
        const struct blindness_left *blind = pass->blinded[i]->blind;
        struct pixel *row = pass->blinded[i]->row;
        const char *ahead = (const char *)&row[x < pass->x ? x - (x > 0) : x + (x < width)];
        for (size_t at = 0; at < sizeof *row; at += CACHE_LINE_BYTES)
            __builtin_prefetch(ahead + at, 1);
        int64_t turns = waking_pulse(blind->ready) - pass->end + 1;
        if (turns <= 0)
            continue;
        row[pass->x].turns -= pass->sign * turns;
        row[pass->x].wakings[blind->cell] -= (int32_t)pass->sign;
        row[x].turns += pass->sign * turns;
        row[x].wakings[blind->cell] += (int32_t)pass->sign;
    }
    if (crossed == 0)
        for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
            pass->cursors[channel].photons = 0;
    if (crossed == width)
        return false;
    int64_t end = LINE_ORIGIN + pixels_boundary(pass->pixels, pass->line, crossed + 1);
    pass->pixels->pulses[(size_t)pass->line->row * width + x] +=
        (uint64_t)(pass->sign * (end - pass->end));
    pass->x = x;
    pass->end = end;
    return true;
}

static inline void count_photon(struct cursor *cursor, size_t x, int64_t pulse, uint32_t bin,
                                int64_t sign)
{
    struct step step = cursor->steps[bin];
    struct pixel *pixel = cursor->row + x;
    struct blindness_left *blind = cursor->blind;
    int64_t turns = step.turns;
    if ((pulse << BIN_BITS | bin) >= blind->ready) {
        pixel->counts[step.cell] += (uint32_t)sign;
    } else {
        /* It only prolongs the blind time. */
        pixel->unused += (uint64_t)sign;
        pixel->wakings[blind->cell] -= (int32_t)sign;
        turns -= waking_pulse(blind->ready) - pulse;
    }
    pixel->wakings[step.waking_cell] += (int32_t)sign;
    pixel->turns += sign * turns;
    *blind = (struct blindness_left){(pulse << BIN_BITS) + step.ready, step.waking_cell};
    cursor->photons++;
}

/* Made anew for each layout, so that the loop has no branch for it. */
static inline __attribute__((always_inline)) void
sort_words(struct pass *pass, const struct record_format *format, bool picoharp, int64_t sign)
{
    const uint32_t *word = pass->line->words, *last = word + pass->line->count;
    int64_t overflow = LINE_ORIGIN + pass->line->origin, end = pass->end;
    for (size_t x = pass->x; word < last; word++) {
        struct event event = picoharp ? decode_picoharp(*word, false)
                                      : decode_generic(*word, false, format->counted);
        if (__builtin_expect(event.kind != EVENT_PHOTON, 0)) {
            if (event.kind == EVENT_OVERFLOW &&
                (overflow += (int64_t)event.ticks * format->wrap_ticks) > 2 * LINE_ORIGIN)
                break;
            continue;
        }
        int64_t pulse = overflow + event.ticks;
        for (; __builtin_expect(pulse >= end, 0); x = pass->x, end = pass->end)
            if (!enter_next_pixel(pass))
                return;
        struct cursor *cursor = &pass->cursors[event.channel];
        if (__builtin_expect(cursor->row != NULL, 1) || open_cursor(pass, event.channel))
            count_photon(cursor, x, pulse, event.bin, sign);
    }
    while (enter_next_pixel(pass))
        continue;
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
    if (facts->full || line->pulses >= LINE_ORIGIN || line->origin <= -LINE_ORIGIN)
        return;
    struct pass pass = {pixels, line, sign, .x = facts->width,
                        .end = LINE_ORIGIN + pixels_boundary(pixels, line, 0)};
    pthread_mutex_lock(&pixels->lock);
    if (line->format->layout == LAYOUT_PICOHARP_T3)
        sort_words(&pass, line->format, true, sign);
    else if (sign > 0)
        sort_words(&pass, line->format, false, 1);
    else
        sort_words(&pass, line->format, false, -1);
    struct row *row = &pixels->rows[line->row];
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct cursor *cursor = &pass.cursors[channel];
        if (!cursor->row)
            continue;
        cursor->row[facts->width] = (struct pixel){0};
        row->photons[channel] += (uint64_t)sign * cursor->photons;
        facts->photons[channel] += (uint64_t)sign * cursor->photons;
    }
    pthread_mutex_unlock(&pixels->lock);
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
    admit(pixels, channel);
    pthread_mutex_unlock(&pixels->lock);
}

/* Nobody reads it yet. */
void pixels_add_still(struct pixels *pixels, unsigned channel, uint32_t x, uint32_t y, uint32_t bin,
                      uint32_t photons)
{
    const struct lane *lane = lane_of(pixels, channel);
    struct cursor cursor = {row_of(pixels, channel, y), lane->steps, &(struct blindness_left){0},
                            0};
    const struct pixel *pixel = cursor.row + x;
    struct step step = lane->steps[bin];
    pixels->facts.full |= pixel->counts[step.cell] > CELL_COUNT_MAX ||
                          pixel->wakings[step.waking_cell] > (int32_t)CELL_COUNT_MAX;
    if (pixels->facts.full)
        return;
    count_photon(&cursor, x, 0, bin, photons);
    pixels->facts.photons[channel] += photons;
}

static void clear_row(struct pixels *pixels, uint32_t y)
{
    struct row *row = &pixels->rows[y];
    size_t width = pixels->facts.width;
    if (row->lines == 0)
        return;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        if (pixels->of[channel])
            memset(row_of(pixels, channel, y), 0, width * sizeof(struct pixel));
        pixels->facts.photons[channel] -= row->photons[channel];
    }
    memset(pixels->pulses + y * width, 0, width * sizeof *pixels->pulses);
    *row = (struct row){0};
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

struct pixel_reader pixel_reader_open(struct pixels *pixels, unsigned channel)
{
    struct pixel_reader reader = {
        .pixels = pixels,
        .channel = channel,
        .copy = allocate(pixels->facts.width, 2 * sizeof(struct pixel) + sizeof(uint64_t))};
    pthread_mutex_lock(&pixels->lock);
    reader.plan = lane_of(pixels, channel)->plan;
    reader.clearings = pixels->clearings;
    pthread_mutex_unlock(&pixels->lock);
    return reader;
}

void pixel_reader_close(struct pixel_reader *reader)
{
    free(reader->copy);
}

/* Behind a router, the photons of all channels blind each. */
static void sum_channels(const struct pixels *pixels, uint32_t row, struct pixel *sums)
{
    memset(sums, 0, pixels->facts.width * sizeof *sums);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        for (uint32_t x = 0; pixels->of[channel] && x < pixels->facts.width; x++) {
            const struct pixel *pixel = row_of(pixels, channel, row) + x;
            for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
                sums[x].counts[cell] += pixel->counts[cell];
                sums[x].wakings[cell] =
                    (int32_t)((uint32_t)sums[x].wakings[cell] + (uint32_t)pixel->wakings[cell]);
            }
            sums[x].turns += pixel->turns;
        }
}

/* `woken` is how much of each cell lies after a waking in it, on average. */
static void expose(const struct pixel *pixel, uint64_t pulses, const float *woken, float *exposure)
{
    int64_t live = (int64_t)pulses - pixel->turns;
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        exposure[cell] = (float)live;
        live += (int64_t)pixel->wakings[cell] - pixel->counts[cell];
    }
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        float gained = (float)pixel->wakings[cell], spent = (float)(int32_t)pixel->counts[cell];
        float mean = exposure[cell] + (woken[cell] * gained - spent / 2);
        float least = spent > gained ? (spent - gained) / 2 : 0;
        mean = mean > least ? mean : least;
        /* Live pulses are used up exponentially: this is the logarithmic mean's second term. */
        float fall = (spent - gained) / (mean > gained ? mean : gained + 1);
        exposure[cell] = mean * (1 - fall * fall / 12);
    }
}

bool pixel_reader_row(struct pixel_reader *reader, uint32_t row, struct pixel_decay *decays,
                      float *photons)
{
    struct pixels *pixels = reader->pixels;
    size_t width = pixels->facts.width;
    struct pixel *own = reader->copy, *blinding = pixels->shared ? own + width : own;
    uint64_t *pulses = (uint64_t *)(own + 2 * width);
    pthread_mutex_lock(&pixels->lock);
    bool same = pixels->clearings == reader->clearings;
    memcpy(own, row_of(pixels, reader->channel, row), width * sizeof *own);
    memcpy(pulses, pixels->pulses + row * width, width * sizeof *pulses);
    if (pixels->shared)
        sum_channels(pixels, row, blinding);
    pthread_mutex_unlock(&pixels->lock);

    /* A photon lies anywhere in its bin, but a waking at the start of one. */
    float woken[PIXEL_CELLS];
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        float bins = (float)(reader->plan.edges[cell + 1] - reader->plan.edges[cell]);
        woken[cell] = blinds(&reader->plan) && bins > 0 ? (bins + 1) / (2 * bins) : 0.5F;
    }
    for (size_t x = 0; x < width; x++) {
        uint64_t sum = own[x].unused;
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
            decays[x].counts[cell] = (float)(int32_t)own[x].counts[cell];
            sum += own[x].counts[cell];
        }
        photons[x] = (float)sum;
        expose(&blinding[x], pulses[x], woken, decays[x].exposure);
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++)
            decays[x].exposure[cell] *= pixels->pulse_worth;
    }
    return same;
}
