#include "daemon/pipeline/imager.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/image/region.h"
#include "daemon/acquire/image/sweeps.h"
#include "daemon/estimate/image/alignment.h"
#include "daemon/estimate/image/cells.h"
#include "daemon/estimate/pileup/plan.h"
#include "daemon/pipeline/still.h"

/* Eight million records: they are counted again within a tenth of what the ring can wait. */
static const size_t KEPT_BYTES_MAX = 32 << 20;
/* Plans are made whenever the records have doubled, and then at even steps. */
static const uint64_t FIRST_PLAN_RECORDS = 1 << 10, PLAN_STEP_MAX = 1 << 26;
/* A blind time that is too long by this share is still right, and not worth changing. */
static const double BLIND_SLACK = 0.1;

/* What a restart throws away. */
struct counting {
    struct scan scan;         /* with its size, once that is known */
    struct stream_info heard; /* with no `records` until the first */
    struct sweeps sweeps;
    uint64_t records, next_plan;
    uint64_t planned; /* a bit for each of the plans */
    struct pixel_plan plans[CHANNELS_MAX];
    struct pixels *pixels;
    struct region *region;

    struct line_queue kept;
    bool forgetful;       /* a line is no longer kept */
    uint64_t first_frame; /* earlier lines have no known row, and are not counted */
    /* With image.frames: the lines of each row that are kept, or -1 if it has one that is not. */
    int32_t row_lines[IMAGE_SIDE_MAX];
};

struct imager {
    struct ingest *ingest;
    struct image_config config;
    struct pileup_config pileup;
    struct stream_info info;
    struct scan scan;     /* in force */
    struct counting *now; /* NULL: there is no scan, or no way to count it */
    struct still stills[CHANNELS_MAX];
    bool still_left_out;
    bool resumed; /* the run has counts from before its image */
};

struct imager *imager_create(struct ingest *ingest)
{
    struct imager *imager = allocate(1, sizeof *imager);
    imager->ingest = ingest;
    return imager;
}

static void stop_counting(struct imager *imager)
{
    struct counting *now = imager->now;
    imager->now = NULL;
    ingest_set_listener(imager->ingest, (struct record_listener){0});
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        still_free(&imager->stills[channel]);
    imager->still_left_out = false;
    if (!now)
        return;
    sweeps_free(&now->sweeps);
    pixels_release(now->pixels);
    region_destroy(now->region);
    line_queue_clear(&now->kept);
    free(now);
}

void imager_destroy(struct imager *imager)
{
    if (imager)
        stop_counting(imager);
    free(imager);
}

static void renew_region(struct imager *imager)
{
    struct counting *now = imager->now;
    region_destroy(now->region);
    now->region = NULL;
    if (imager->config.region.count == 0)
        return;
    now->region =
        region_create(&imager->config.region, &now->heard, plan_intervals, imager->pileup.guard_ns);
    for (const struct line *line = now->kept.first; line; line = line->next)
        if (line->frame >= now->first_frame)
            region_add_line(now->region, now->pixels, line);
}

static void count_again(struct imager *imager)
{
    struct counting *now = imager->now;
    pixels_clear(now->pixels);
    pixels_set_shift(now->pixels, &now->scan);
    memset(now->row_lines, 0, now->scan.height * sizeof *now->row_lines);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (now->planned >> channel & 1)
            pixels_follow(now->pixels, channel, &now->plans[channel]);
    for (const struct line *line = now->kept.first; line; line = line->next)
        if (line->frame >= now->first_frame) {
            pixels_add_line(now->pixels, line, 1);
            now->row_lines[line->row]++;
        }
    renew_region(imager);
}

/* A finished run may still hold the old ones. */
static void renew_pixels(struct imager *imager)
{
    struct counting *now = imager->now;
    const struct stream_info *info = &now->heard;
    double bins = info->period_ns > 0 ? ceil(info->period_ns * 1e3 / info->bin_ps) : INFINITY;
    pixels_release(now->pixels);
    now->pixels = NULL;
    now->pixels = pixels_create(&now->scan, info->shared_dead_time,
                                (uint32_t)fmin(bins, record_bins(info->records)));
    count_again(imager);
}

/* With image.frames the line leaves the image too, unless that would blank its row. */
static void forget_oldest(struct imager *imager, bool expired)
{
    struct counting *now = imager->now;
    struct line *line = line_pop(&now->kept);
    now->forgetful = true;
    if (imager->config.frames > 0 && line->frame >= now->first_frame) {
        if (--now->row_lines[line->row] > 0)
            pixels_add_line(now->pixels, line, -1);
        else if (expired)
            pixels_clear_row(now->pixels, line->row);
        else
            now->row_lines[line->row] = -1;
    }
    free(line);
}

/* Whether `line` takes the place of `old`, or comes after the one that did. */
static bool has_expired(const struct line *old, const struct line *line, uint64_t frames)
{
    return old && frames > 0 && old->frame + frames < line->frame + (old->row <= line->row ? 1 : 0);
}

static void take_line(void *context, struct line *line)
{
    struct imager *imager = context;
    struct counting *now = imager->now;
    if (!image_size_allowed(now->scan.width, now->scan.height)) {
        free(line);
        return;
    }
    if (!now->pixels)
        renew_pixels(imager);
    while (has_expired(now->kept.first, line, (uint64_t)imager->config.frames))
        forget_oldest(imager, true);
    if (now->row_lines[line->row] < 0) {
        pixels_clear_row(now->pixels, line->row);
        now->row_lines[line->row] = 0;
    }
    now->row_lines[line->row] += imager->config.frames > 0;
    line_push(&now->kept, line);
    pixels_add_line(now->pixels, line, 1);
    if (now->region)
        region_add_line(now->region, now->pixels, line);
    while (now->kept.bytes > KEPT_BYTES_MAX)
        forget_oldest(imager, false);
}

static void judge_lead(void *context, uint64_t frame, bool whole)
{
    struct imager *imager = context;
    uint64_t before = imager->now->first_frame;
    imager->now->first_frame = whole ? 0 : frame;
    if (imager->now->first_frame != before && imager->now->pixels)
        count_again(imager);
}

static void hear(void *context, const uint32_t *words, size_t count, const struct survey *survey)
{
    struct imager *imager = context;
    struct counting *now = imager->now;
    if (!now->heard.records) {
        now->heard = ingest_heard(imager->ingest);
        now->sweeps = (struct sweeps){.raster = {&now->scan, {take_line, judge_lead, imager}},
                                      .format = now->heard.records,
                                      .pulse_s = now->heard.tick_ns * 1e-9,
                                      .folded = record_is_t2(imager->info.records)};
    }
    sweeps_add(&now->sweeps, words, count, survey);
}

static void begin_counting(struct imager *imager)
{
    const struct stream_info *info = &imager->info;
    stop_counting(imager);
    imager->scan = scan_in_force(&imager->config, &info->scan);
    if (!imager->scan.line_start_marker || !info->records || info->sync_blind_ns > 0)
        return;
    struct counting *now = imager->now = allocate(1, sizeof *now);
    now->scan = imager->scan;
    now->next_plan = FIRST_PLAN_RECORDS;
    ingest_set_listener(imager->ingest, (struct record_listener){hear, imager});
}

void imager_restart(struct imager *imager, bool resumed)
{
    imager->resumed = resumed;
    begin_counting(imager);
}

/* Behind a router, the channel with the most photons plans for all. */
static bool plan_channel(struct imager *imager, unsigned channel, struct pixel_plan *plan)
{
    const struct ledger *ledger = ingest_ledger(imager->ingest);
    struct decay_key key = whole_decay(channel);
    FOR_COUNTED (decay, &ledger->tally)
        if (imager->info.shared_dead_time && channel == 0 &&
            decay->arrivals.photons > tally_photons(&ledger->tally, key))
            key = decay->key;
    if (tally_photons(&ledger->tally, key) == 0)
        return false;
    struct snapshot snapshot;
    ledger_snapshot(ledger, &ledger->tally, key, &snapshot);
    *plan = plan_cells(&imager->pileup, &snapshot, &imager->now->kept);
    snapshot_free(&snapshot);
    return true;
}

static bool still_serves(const struct pixel_plan *old, const struct pixel_plan *plan)
{
    return old->until_sync == plan->until_sync && old->blind_bins >= plan->blind_bins &&
           old->blind_bins <= (1 + BLIND_SLACK) * plan->blind_bins;
}

/* Unless all is to be counted `afresh`, a channel keeps its cells, and its blind time changes only
 * for the lines to come. Returns whether any has. */
static bool make_plans(struct imager *imager, bool afresh)
{
    struct counting *now = imager->now;
    bool changed = false;
    if (afresh && now->scan.bidirectional && isnan(imager->config.shift_pixels))
        now->scan.shift_pixels = shift_between_directions(&now->kept, now->scan.width);
    ingest_settle(imager->ingest);
    for (unsigned channel = 0; channel < (imager->info.shared_dead_time ? 1 : CHANNELS_MAX);
         channel++) {
        struct pixel_plan plan;
        if (!plan_channel(imager, channel, &plan))
            continue;
        const struct pixel_plan *old = afresh ? NULL : pixels_plan(now->pixels, channel);
        if (old && old->edges[PIXEL_CELLS] > 0) {
            if (still_serves(old, &plan))
                continue;
            memcpy(plan.edges, old->edges, sizeof plan.edges);
        }
        now->plans[channel] = plan;
        now->planned |= (uint64_t)1 << channel;
        changed = true;
        if (old)
            pixels_follow(now->pixels, channel, &plan);
    }
    return changed;
}

static void count_stills(struct imager *imager)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        if (imager->stills[channel].counts.width == 0)
            continue;
        struct snapshot whole;
        ingest_settle(imager->ingest);
        ingest_snapshot(imager->ingest, whole_decay(channel), &whole);
        if (whole.photons > 0)
            still_count(&imager->stills[channel], &imager->pileup, &whole);
        snapshot_free(&whole);
    }
}

static void take_stills(struct imager *imager, const struct stream_info *info)
{
    double pixels = 0;
    for (size_t channel = 0; channel < info->curve_count; channel++) {
        const struct curve *curve = &info->curves[channel];
        const struct pixel_counts *image = &curve->image;
        if (image->count == 0 || curve->bins != image->bins ||
            imager->config.line_start_marker == MARKER_NONE)
            continue;
        pixels += (double)image->width * image->height;
        if (pixels <= ALL_PIXELS_MAX && image_size_allowed(image->width, image->height) &&
            image->bins <= 1 << BIN_BITS)
            imager->stills[channel] = still_of(curve);
        else
            imager->still_left_out = true;
    }
    count_stills(imager);
}

static bool same_number(double one, double other)
{
    return one == other || (isnan(one) && isnan(other));
}

static bool same_list(const struct number_list *one, const struct number_list *other)
{
    return one->count == other->count &&
           memcmp(one->values, other->values, one->count * sizeof *one->values) == 0;
}

void imager_configure(struct imager *imager, const struct settings *settings)
{
    const struct pileup_config *pileup = &settings->estimate.pileup;
    struct scan scan = scan_in_force(&settings->image, &imager->info.scan), old = imager->scan;
    bool same_region = same_list(&settings->image.region, &imager->config.region);
    bool same_counts =
        pileup->model == imager->pileup.model && same_number(pileup->mu, imager->pileup.mu) &&
        same_number(pileup->dead_time_ns, imager->pileup.dead_time_ns) &&
        same_number(pileup->guard_ns, imager->pileup.guard_ns) &&
        settings->image.frames == imager->config.frames &&
        same_number(settings->image.shift_pixels, imager->config.shift_pixels) &&
        scan.sine_percent == old.sine_percent && scan.bidirectional == old.bidirectional;
    imager->config = settings->image;
    imager->pileup = *pileup;
    imager->scan = scan;
    struct counting *now = imager->now;
    if (!imager->info.records) {
        if (!same_counts)
            count_stills(imager);
        return;
    }
    if (!now || !scan_has_same_lines(&scan, &old)) {
        begin_counting(imager);
        return;
    }
    scan.width = now->scan.width;
    scan.height = now->scan.height;
    scan.shift_pixels = same_counts ? now->scan.shift_pixels : scan.shift_pixels;
    now->scan = scan;
    while (now->kept.first &&
           has_expired(now->kept.first, now->kept.last, (uint64_t)imager->config.frames)) {
        free(line_pop(&now->kept));
        now->forgetful = true;
    }
    if (!same_counts)
        make_plans(imager, true);
    if (now->pixels && !same_counts)
        renew_pixels(imager);
    else if (now->pixels && !same_region)
        renew_region(imager);
}

void imager_begin(struct imager *imager, const struct stream_info *info)
{
    struct scan scan = scan_in_force(&imager->config, &info->scan);
    bool goes_on = imager->now && scan_has_same_lines(&scan, &imager->scan) &&
                   info->records == imager->info.records && info->bin_ps == imager->info.bin_ps &&
                   info->shared_dead_time == imager->info.shared_dead_time;
    imager_break(imager);
    imager->info = *info;
    imager->info.curves = NULL;
    if (!goes_on)
        begin_counting(imager);
    take_stills(imager, info);
}

size_t imager_room(const struct imager *imager)
{
    return imager->now ? imager->now->next_plan - imager->now->records : SIZE_MAX;
}

void imager_advance(struct imager *imager, size_t records)
{
    struct counting *now = imager->now;
    if (!now || (now->records += records) < now->next_plan)
        return;
    now->next_plan += now->records < PLAN_STEP_MAX ? now->records : PLAN_STEP_MAX;
    bool afresh = !now->forgetful;
    /* A line can only be taken out as it was put in. */
    if (make_plans(imager, afresh) && now->pixels && (afresh || imager->config.frames > 0))
        count_again(imager);
}

void imager_break(struct imager *imager)
{
    if (imager->now)
        sweeps_break(&imager->now->sweeps);
}

static void warn_of_markers(const struct imager *imager, struct notices *warnings)
{
    const struct counting *now = imager->now;
    const struct sweeps *sweeps = &now->sweeps;
    const struct totals *totals = &ingest_ledger(imager->ingest)->totals;
    if (!sweeps_make_sense(sweeps))
        notices_add(warnings, "no-image",
                    "The markers are not those of a scan: %" PRIu64 " of %" PRIu64
                    " lines are unlike those before them. There is only the whole decay. Check "
                    "image.line_start_marker and image.line_stop_marker.",
                    sweeps->uneven_lines, sweeps->uneven_lines + sweeps->even_lines);
    else if (!image_size_allowed(now->scan.width, now->scan.height))
        notices_add(warnings, "no-image",
                    "An image of %u x %u is beyond the limit of %d pixels and %d a side, so there "
                    "is only the whole decay. A smaller image.width merges columns.",
                    now->scan.width, now->scan.height, IMAGE_PIXELS_MAX, IMAGE_SIDE_MAX);
    else if (totals->photons > 0 && (!now->pixels || pixels_facts(now->pixels)->frames == 0))
        notices_add(warnings, "no-image",
                    "No line of the scan has a known place, so there is only the whole decay. "
                    "Lines are to begin at marker %u. Check the scanner, and the image settings.",
                    now->scan.line_start_marker);
    else if (sweeps->raster.dropped > 0 && sweeps->raster.markers == 0)
        notices_add(warnings, "image-incomplete",
                    "Data were lost, and with no frame marker the later lines have no known "
                    "place. They are left out of the image. Start again, or wire a frame marker.");
}

void imager_warn(const struct imager *imager, struct notices *warnings)
{
    const struct counting *now = imager->now;
    if (!now && imager->scan.line_start_marker && imager->info.records)
        notices_add(warnings, "no-image",
                    "This device is blind around each sync, so its pixels would have no known "
                    "exposure. There is only the whole decay.");
    bool full = false, left_out = imager->still_left_out;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct pixels *pixels = now ? now->pixels : imager->stills[channel].pixels;
        full |= pixels && pixels_facts(pixels)->full;
        left_out |= pixels && pixels_facts(pixels)->left_out;
    }
    if (full || left_out)
        notices_add(warnings, "image-incomplete", "%s",
                    full ? "A pixel is full, so the image takes no more photons. Measure for less "
                           "time, or set image.frames."
                         : "Some channels have no image, as that would be beyond the limit of "
                           "memory. Use fewer pixels or channels.");
    if (now && imager->resumed)
        notices_add(warnings, "image-incomplete",
                    "A checkpoint holds no pixels, so the image has only the frames since the run "
                    "was resumed.");
    if (now)
        warn_of_markers(imager, warnings);
}

void imager_view(struct imager *imager, struct scan_view *view)
{
    const struct counting *now = imager->now;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct pixels *pixels =
            now && sweeps_make_sense(&now->sweeps) ? now->pixels : imager->stills[channel].pixels;
        const struct pixels_facts *facts = pixels ? pixels_facts(pixels) : NULL;
        if (!facts || facts->frames == 0 || !(facts->channels >> channel & 1))
            continue;
        view->channels |= (uint64_t)1 << channel;
        view->pixels[channel] = pixels_retain(pixels);
        view->facts[channel] =
            (struct image_facts){facts->width,
                                 facts->height,
                                 facts->frames,
                                 facts->photons[channel],
                                 now ? now->scan.pixel_um : fmax(imager->config.pixel_um, 0),
                                 now && now->scan.bidirectional ? now->scan.shift_pixels : NAN};
    }
    if (!view->channels)
        return;
    view->binning = imager->config.binning;
    view->outline = imager->config.region;
    view->region_frames = now && now->region ? region_frames(now->region) : 1;
}

void scan_view_release(struct scan_view *view)
{
    for (unsigned channel = 0; view->channels && channel < CHANNELS_MAX; channel++)
        pixels_release(view->pixels[channel]);
}

void imager_region_snapshot(struct imager *imager, unsigned channel, struct snapshot *snapshot)
{
    if (imager->now) {
        region_snapshot(imager->now->region, channel, snapshot);
        return;
    }
    ingest_snapshot(imager->ingest, whole_decay(channel), snapshot);
    still_cut(&imager->stills[channel], &imager->config.region, snapshot);
}
