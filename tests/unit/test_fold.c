#include <string.h>

#include "common/memory.h"
#include "drivers/records/fold_state.h"
#include "tests/unit/t2_stream.h"
#include "tests/unit/unit.h"

struct outcome {
    struct t2_photon *photons;
    size_t placed;
    uint64_t base, unplaced, pulses, missed_syncs, lost_records;
    double bin_ps, period_ns;
    struct notices warnings;
};

static const struct t2_laser plain = {.format = "generic-t2",
                                      .tick_ns = 0.005,
                                      .period_ns = 25.0013,
                                      .divider = 16,
                                      .mu = 0.05,
                                      .tau_ns = 2.5};

static struct stream_info stated(const struct t2_laser *laser)
{
    return (struct stream_info){.records = record_format_by_name(laser->format),
                                .tick_ns = laser->tick_ns,
                                .sync_divider = laser->divider};
}

static void feed(struct fold *fold, const uint32_t *words, size_t count, struct outcome *outcome)
{
    struct folded out;
    fold_records(fold, words, count, &out);
    for (size_t i = 0; i < out.count; i++) {
        struct event event = decode_generic(out.words[i], false, true);
        if (event.kind == EVENT_OVERFLOW)
            outcome->base += UINT64_C(1024) * event.ticks;
        else
            outcome->photons[outcome->placed++] =
                (struct t2_photon){outcome->base + event.ticks,
                                   (event.bin + 0.5) * fold_bin_ps(fold) / 1000, event.channel};
        assert_true(event.kind == EVENT_OVERFLOW || event.kind == EVENT_PHOTON);
    }
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        assert_int_equal(out.unplaced_channels >> channel & 1, out.unplaced[channel] > 0);
        outcome->unplaced += out.unplaced[channel];
    }
    outcome->pulses += out.pulses;
    outcome->missed_syncs += out.missed_syncs;
    outcome->lost_records += out.lost_records;
}

/* Destroys the fold. The outcome's photons last until the next call. */
static struct outcome run_fold(struct fold *fold, const struct t2_stream *stream, size_t piece)
{
    static struct t2_photon photons[1 << 21];
    struct outcome outcome = {.photons = photons};
    for (size_t at = 0; at < stream->word_count; at += piece)
        feed(fold, stream->words + at,
             at + piece < stream->word_count ? piece : stream->word_count - at, &outcome);
    fold_gap(fold);
    feed(fold, NULL, 0, &outcome);
    outcome.bin_ps = fold_bin_ps(fold);
    outcome.period_ns = fold_period_ns(fold);
    fold_warnings(fold, &outcome.warnings);
    fold_destroy(fold);
    assert_int_equal(outcome.placed + outcome.unplaced, stream->photon_count);
    return outcome;
}

/* With the portable code in one piece size, and with the vector code in another: all must agree. */
static struct outcome run_both(const struct t2_stream *stream, struct stream_info info,
                               size_t piece, size_t portable_piece)
{
    processor_limit(VECTORS_PORTABLE);
    struct outcome first = run_fold(fold_create(&info), stream, portable_piece), second;
    first.photons = duplicate(first.photons, first.placed, sizeof *first.photons);
    for (enum vectors widest = VECTORS_AVX2; widest <= VECTORS_AVX512; widest++) {
        processor_limit(widest);
        second = run_fold(fold_create(&info), stream, piece);
        assert_int_equal(first.placed, second.placed);
        assert_int_equal(first.pulses, second.pulses);
        assert_int_equal(first.lost_records, second.lost_records);
        for (size_t i = 0; i < first.placed; i++)
            assert_true(first.photons[i].pulse == second.photons[i].pulse &&
                        first.photons[i].delay_ns == second.photons[i].delay_ns &&
                        first.photons[i].channel == second.photons[i].channel);
    }
    free(first.photons);
    return second;
}

static struct outcome run(const struct t2_stream *stream, struct stream_info info)
{
    return run_both(stream, info, FOLD_INPUT_MAX, 777);
}

static void assert_warns_only(const struct outcome *outcome, const char *code)
{
    assert_int_equal(outcome->warnings.count, code != NULL);
    if (code)
        assert_string_equal(outcome->warnings.items[0].code, code);
}

/* Every photon is placed, on its own pulse and in its own bin, and the exposure is complete. */
static void assert_true_to(const struct outcome *outcome, const struct t2_stream *stream)
{
    const struct t2_laser *laser = &stream->laser;
    assert_int_equal(outcome->unplaced, 0);
    assert_int_equal(outcome->lost_records, 0);
    assert_in_range(outcome->pulses, stream->pulse - laser->divider, stream->pulse);
    double tolerance_ns = outcome->bin_ps / 2000 + 2 * laser->tick_ns + 6 * laser->jitter_ns;
    for (size_t i = 0; i < stream->photon_count; i++) {
        const struct t2_photon *found = &outcome->photons[i], *truth = &stream->photons[i];
        double pulses = (double)found->pulse - (double)truth->pulse;
        assert_near(found->delay_ns + pulses * laser->period_ns, truth->delay_ns, tolerance_ns);
        assert_int_equal(found->channel, truth->channel);
    }
}

static void check_laser(struct t2_laser laser, struct stream_info info, const char *warning)
{
    struct t2_stream stream = t2_stream_create(laser);
    t2_stream_run(&stream, 320001); /* ends on a sync */
    struct outcome outcome = run(&stream, info);
    assert_true_to(&outcome, &stream);
    assert_warns_only(&outcome, warning);
    assert_near(outcome.period_ns / stream.laser.period_ns, 1, 1e-3);
    assert_true(outcome.period_ns * 1000 / outcome.bin_ps <= 4096);
    t2_stream_free(&stream);
}

static void every_layout_and_divider(void **state)
{
    (void)state;
    const char *formats[] = {"generic-t2", "picoharp-t2", "hydraharp1-t2"};
    const unsigned dividers[] = {1, 16, 400};
    for (size_t i = 0; i < LENGTH(formats) * LENGTH(dividers); i++) {
        struct t2_laser laser = plain;
        laser.format = formats[i % 3];
        laser.divider = dividers[i / 3];
        laser.tick_ns = i % 2 ? 0.001 : 0.004;
        check_laser(laser, stated(&laser), NULL);
    }
}

static void drift_and_jitter(void **state)
{
    (void)state;
    struct t2_laser laser = plain;
    laser.divider = 400;
    laser.drift = 1e-9; /* by the end, a fixed period would be 3 ns off within one sync interval */
    check_laser(laser, stated(&laser), NULL);
    laser.jitter_ns = 0.1;
    check_laser(laser, stated(&laser), NULL);
    laser.divider = 1;
    check_laser(laser, stated(&laser), NULL);
}

static void missing_and_spurious_syncs(void **state)
{
    (void)state;
    for (unsigned divider = 1; divider <= 400; divider *= 20) {
        struct t2_laser laser = plain;
        laser.divider = divider;
        struct t2_stream stream = t2_stream_create(laser);
        t2_stream_run(&stream, 2 * (uint64_t)divider);
        stream.laser.missed = 0.1;
        stream.laser.spurious = 0.05;
        t2_stream_run(&stream, 200000);
        stream.laser = laser;
        t2_stream_run(&stream, 2 * (uint64_t)divider);
        struct outcome outcome = run(&stream, stated(&laser));
        assert_true_to(&outcome, &stream);
        assert_warns_only(&outcome, "sync-unsteady");
        t2_stream_free(&stream);
    }
}

static void records_out_of_order(void **state)
{
    (void)state;
    struct t2_laser laser = plain;
    laser.disorder = 0.3;
    laser.divider = 4;
    struct t2_stream stream = t2_stream_create(laser);
    t2_stream_run(&stream, 200000);
    struct outcome outcome = run(&stream, stated(&laser));
    assert_true_to(&outcome, &stream);
    t2_stream_free(&stream);
}

static void divider_from_period_or_photons(void **state)
{
    (void)state;
    struct t2_laser laser = plain;
    laser.divider = 400;
    struct stream_info info = stated(&laser);
    info.sync_divider = 1;
    check_laser(laser, info, "sync-divider-guessed");
    info.period_ns = 24.9; /* too coarse to tell 400 from 402 */
    check_laser(laser, info, NULL);
    info.period_ns = 400 * laser.period_ns; /* a device that knows nothing of the divider */
    info.sync_divider = 400;
    check_laser(laser, info, "period-mismatch");
}

static void wrong_divider_is_noticed(void **state)
{
    (void)state;
    struct t2_stream stream = t2_stream_create(plain);
    t2_stream_run(&stream, 100000);
    const unsigned dividers[] = {8, 15, 32};
    for (size_t i = 0; i < LENGTH(dividers); i++) {
        struct stream_info info = stated(&plain);
        info.sync_divider = dividers[i];
        struct outcome outcome = run(&stream, info);
        assert_warns_only(&outcome, "sync-divider-wrong");
        assert_non_null(strstr(outcome.warnings.items[0].text, "to 16 "));
    }
    t2_stream_free(&stream);
}

static void flat_light_has_no_comb(void **state)
{
    (void)state;
    struct t2_laser laser = {
        .format = "generic-t2", .tick_ns = 0.125, .period_ns = 12.5437, .divider = 800, .mu = 0.5};
    struct t2_stream stream = t2_stream_create(laser);
    t2_stream_run(&stream, 1000000);
    struct stream_info info = stated(&laser);
    info.bin_ps = 300;
    struct outcome outcome = run(&stream, info);
    assert_warns_only(&outcome, NULL);
    assert_near(outcome.bin_ps, 250, 1e-9);
    double counts[51] = {0};
    for (size_t i = 0; i < outcome.placed; i++)
        counts[(size_t)(outcome.photons[i].delay_ns / 0.25)]++;
    for (int bin = 0; bin < 51; bin++) {
        double expected =
            (double)outcome.placed * fmin(0.25, laser.period_ns - 0.25 * bin) / laser.period_ns;
        assert_near(counts[bin], expected, 4.5 * sqrt(expected));
    }
    t2_stream_free(&stream);
}

static struct t2_stream interrupted(struct t2_laser normal, struct t2_laser meanwhile,
                                    uint64_t pulses)
{
    struct t2_stream stream = t2_stream_create(normal);
    for (int i = 0; i < 10; i++) {
        t2_stream_run(&stream, 40000);
        stream.laser = meanwhile;
        t2_stream_run(&stream, pulses);
        stream.laser = normal;
    }
    t2_stream_run(&stream, 40000);
    return stream;
}

static void assert_exposure(const struct outcome *outcome, double mu, double pulses)
{
    assert_near((double)outcome->pulses / pulses, 1, 0.02);
    assert_near((double)outcome->placed / (double)outcome->pulses / mu, 1,
                4 / sqrt((double)outcome->placed));
}

static void lost_records_add_no_exposure(void **state)
{
    (void)state;
    struct t2_laser normal = plain, silent = plain;
    normal.divider = silent.divider = 400;
    silent.no_photons = silent.no_syncs = true;
    for (uint64_t syncs = 2; syncs <= 200; syncs *= 10) {
        struct t2_stream stream = interrupted(normal, silent, 400 * syncs);
        struct outcome outcome = run(&stream, stated(&normal));
        assert_exposure(&outcome, normal.mu, 440000);
        assert_int_equal(outcome.missed_syncs, 10 * syncs);
        assert_near((double)outcome.lost_records / (10.0 * (double)syncs * 21), 1, 0.1);
        t2_stream_free(&stream);
    }
}

static void sync_goes_and_returns(void **state)
{
    (void)state;
    struct t2_laser meanwhile = plain;
    meanwhile.no_syncs = true;
    struct t2_stream stream = interrupted(plain, meanwhile, 16000);
    struct outcome outcome = run(&stream, stated(&plain));
    assert_exposure(&outcome, plain.mu, 440000);
    assert_int_equal(outcome.lost_records, 0);
    assert_warns_only(&outcome, "sync-interrupted");
    assert_int_equal(outcome.photons[outcome.placed - 1].pulse,
                     stream.photons[stream.photon_count - 1].pulse);
    t2_stream_free(&stream);

    stream = t2_stream_create(meanwhile);
    t2_stream_run(&stream, 100000);
    outcome = run(&stream, stated(&plain));
    assert_int_equal(outcome.placed + outcome.pulses, 0);
    t2_stream_free(&stream);
}

static void another_laser_rate_is_kept_out(void **state)
{
    (void)state;
    const double factors[] = {0.5, 0.8, 2};
    for (size_t i = 0; i < LENGTH(factors); i++) {
        struct t2_stream stream = t2_stream_create(plain);
        t2_stream_run(&stream, 200000);
        stream.laser.period_ns *= factors[i];
        t2_stream_run(&stream, 200000);
        struct outcome outcome = run(&stream, stated(&plain));
        assert_near((double)outcome.pulses, 200000, 1500);
        assert_non_null(notices_find(&outcome.warnings, "period-changed"));
        t2_stream_free(&stream);
    }
    struct t2_stream stream = t2_stream_create(plain);
    t2_stream_run(&stream, 100000);
    struct stream_info info = stated(&plain);
    struct fold *fold = fold_create(&info);
    fold_expect_period(fold, 50);
    struct outcome outcome = run_fold(fold, &stream, FOLD_INPUT_MAX);
    assert_int_equal(outcome.placed, 0);
    assert_warns_only(&outcome, "period-changed");
    t2_stream_free(&stream);
}

static void stray_edges_do_not_fix_the_period(void **state)
{
    (void)state;
    struct t2_laser laser = plain;
    laser.tick_ns = 0.125;
    struct t2_stream stream = t2_stream_create(laser);
    stream.laser = (struct t2_laser){"generic-t2", 0.125, .period_ns = 1e6, .divider = 1};
    t2_stream_run(&stream, 3);
    stream.laser.no_syncs = true;
    stream.laser.mu = 1;
    t2_stream_run(&stream, 3997);
    stream.laser = laser;
    t2_stream_run(&stream, 100000);
    struct stream_info info = stated(&laser);
    struct outcome outcome = run_both(&stream, info, 100, 100);
    assert_near(outcome.period_ns, laser.period_ns, 0.01);
    assert_near((double)outcome.pulses, 100000, 16);
    t2_stream_free(&stream);
}

static void whole_pulses_are_blanked(void **state)
{
    (void)state;
    struct t2_laser laser = plain;
    laser.divider = 40;
    struct t2_stream stream = t2_stream_create(laser);
    t2_stream_run(&stream, 400);
    stream.laser.missed = 0.1;
    t2_stream_run(&stream, 399600);
    struct stream_info info = stated(&laser);
    info.sync_blind_ns = 128;
    struct outcome outcome = run(&stream, info);
    assert_exposure(&outcome, laser.mu, 400000 * 28.0 / 40);
    assert_warns_only(&outcome, NULL);
    for (size_t i = 0; i < outcome.placed; i++)
        assert_in_range(outcome.photons[i].pulse % 40, 6, 33);
    info.sync_blind_ns = 1000;
    outcome = run(&stream, info);
    assert_warns_only(&outcome, "sync-dead-time");
    t2_stream_free(&stream);
}

static void pieces_do_not_matter(void **state)
{
    (void)state;
    struct t2_laser normal = plain, silent = plain;
    normal.missed = normal.spurious = 0.05;
    normal.jitter_ns = 0.03;
    silent.no_photons = silent.no_syncs = true;
    struct t2_stream stream = interrupted(normal, silent, 1000);
    struct stream_info info = stated(&normal);
    info.sync_divider = 1;
    for (size_t piece = 1; piece < 1000; piece = 7 * piece + 2)
        assert_true(run_both(&stream, info, piece, FOLD_INPUT_MAX).lost_records > 0);
    t2_stream_free(&stream);
}

/* Damage to a good stream reaches further into the fold than pure noise does. */
static void garbage_loses_no_photon(void **state)
{
    (void)state;
    const double ticks_ns[] = {0.005, 1e-12, 1e9, 0.125};
    for (unsigned trial = 0; trial < 96; trial++) {
        struct t2_laser laser = plain;
        laser.format = trial % 3 ? "generic-t2" : "picoharp-t2";
        struct t2_stream stream = t2_stream_create(laser);
        gsl_rng_set(stream.random, trial);
        t2_stream_run(&stream, 40000);
        struct stream_info info = stated(&laser);
        info.tick_ns = ticks_ns[trial % 4];
        info.sync_divider = (unsigned)pow(10, trial % 7);
        info.sync_blind_ns = trial % 5 ? 0 : pow(10, trial % 9);
        info.bin_ps = trial % 11 ? 0 : 1e9;
        stream.photon_count = 0;
        for (size_t i = 0; i < stream.word_count; i++) {
            if (gsl_rng_uniform(stream.random) < pow(0.1, trial % 13 / 4.0))
                stream.words[i] ^= i % 2 ? (uint32_t)gsl_rng_get(stream.random)
                                         : 1U << gsl_rng_uniform_int(stream.random, 32);
            stream.photon_count +=
                record_decode(info.records, stream.words[i]).kind == EVENT_PHOTON;
        }
        run_both(&stream, info, 1 + 20 * trial, 1 + 20 * trial);
        t2_stream_free(&stream);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_layout_and_divider),
        cmocka_unit_test(drift_and_jitter),
        cmocka_unit_test(missing_and_spurious_syncs),
        cmocka_unit_test(records_out_of_order),
        cmocka_unit_test(divider_from_period_or_photons),
        cmocka_unit_test(wrong_divider_is_noticed),
        cmocka_unit_test(flat_light_has_no_comb),
        cmocka_unit_test(lost_records_add_no_exposure),
        cmocka_unit_test(sync_goes_and_returns),
        cmocka_unit_test(another_laser_rate_is_kept_out),
        cmocka_unit_test(stray_edges_do_not_fix_the_period),
        cmocka_unit_test(whole_pulses_are_blanked),
        cmocka_unit_test(pieces_do_not_matter),
        cmocka_unit_test(garbage_loses_no_photon),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
