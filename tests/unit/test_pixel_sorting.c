#include "tests/unit/unit.h"

#include "common/memory.h"
#include "common/processor.h"
#include "daemon/acquire/image/pixels.h"

enum {
    WIDTH = 10,
    DWELL = 300,
    CELL_BINS = 4,
    BINS = CELL_BINS * PIXEL_CELLS,
    BLIND_BINS = 170,
    WORDS_MAX = 20000,
};

struct truth {
    float photons[WIDTH], counts[WIDTH][PIXEL_CELLS], live[WIDTH][PIXEL_CELLS];
};

/* Bin by bin, from before the line to beyond it. The last channel wakes up in mid-line. */
static struct line *make_line(unsigned channels, struct truth *truths)
{
    struct line *line = allocate(1, line_bytes(WORDS_MAX));
    *line = (struct line){.format = record_format_by_type(RECORD_GENERIC_T3),
                          .pulses = (int64_t)WIDTH * DWELL,
                          .origin = -500};
    unsigned seed = channels;
    int64_t ready[CHANNELS_MAX] = {0};
    for (int64_t time = 0; time < (line->pulses + 600) * BINS; time++) {
        int64_t pulse = time / BINS + line->origin, x = pulse / DWELL;
        uint32_t bin = (uint32_t)(time % BINS), ticks = (uint32_t)(time / BINS % 1024);
        if (time > 0 && ticks == 0 && bin == 0)
            line->words[line->count++] = 0xFE000001;
        for (unsigned channel = 0; channel < channels; channel++) {
            bool seen = rand_r(&seed) % 200 == 0 && (channel + 1 < channels || x > 3);
            bool live = time >= ready[channel];
            if (seen) {
                line->words[line->count++] =
                    record_encode(line->format, (struct event){EVENT_PHOTON, channel, bin, ticks});
                ready[channel] = time + BLIND_BINS;
            }
            if (pulse < 0 || x >= WIDTH)
                continue;
            struct truth *truth = &truths[channel];
            truth->photons[x] += (float)seen;
            truth->counts[x][bin / CELL_BINS] += (float)(seen && live);
            truth->live[x][bin / CELL_BINS] += (live ? seen ? 0.5F : 1 : 0) / CELL_BINS;
        }
    }
    return line;
}

static void expect_channel(struct pixels *pixels, unsigned channel, const struct truth *truth)
{
    struct pixel_decay decays[WIDTH];
    float photons[WIDTH];
    struct pixel_reader reader = pixel_reader_open(pixels, channel);
    assert_true(pixel_reader_row(&reader, 0, decays, photons));
    pixel_reader_close(&reader);
    assert_memory_equal(photons, truth->photons, sizeof photons);
    double total = 0, excess = 0;
    for (size_t x = 0; x < WIDTH; x++) {
        total += photons[x];
        assert_memory_equal(decays[x].counts, truth->counts[x], sizeof decays[x].counts);
        /* Only where in its cell each blind time begins and ends is lost. */
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
            assert_near(decays[x].exposure[cell], truth->live[x][cell], 3.5);
            excess += decays[x].exposure[cell] - truth->live[x][cell];
        }
    }
    assert_near(excess / (WIDTH * PIXEL_CELLS), 0, 0.15);
    assert_int_equal(pixels_facts(pixels)->photons[channel], total);
}

static void every_kernel_counts_what_a_walk_through_the_bins_does(void **state)
{
    (void)state;
    struct pixel_plan plan = {.blind_bins = BLIND_BINS, .period_bins = BINS};
    for (uint32_t cell = 0; cell <= PIXEL_CELLS; cell++)
        plan.edges[cell] = cell * CELL_BINS;
    for (unsigned channels = 1; channels <= 5; channels++) {
        struct truth truths[5] = {0};
        struct line *line = make_line(channels, truths);
        for (enum vectors widest = 0; widest <= VECTORS_AVX512; widest++) {
            processor_limit(widest);
            struct pixels *pixels =
                pixels_create(&(struct scan){.width = WIDTH, .height = 1}, false, BINS);
            for (unsigned channel = 0; channel < channels; channel++)
                pixels_follow(pixels, channel, &plan);
            pixels_add_line(pixels, line, 1);
            pixels_add_line(pixels, line, 1);
            pixels_add_line(pixels, line, -1);
            for (unsigned channel = 0; channel < channels; channel++)
                expect_channel(pixels, channel, &truths[channel]);
            pixels_release(pixels);
        }
        free(line);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kernel_counts_what_a_walk_through_the_bins_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
