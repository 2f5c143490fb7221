/* The run's life, with no thread: the tests play source, ingest, estimator and keeper. */
#include "tests/unit/unit.h"

#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/feeder.h"
#include "daemon/run/run.h"

enum {
    RING_BLOCKS = 4,
    RUNS_MAX = 4096,
};

struct bench {
    struct run *run;
    struct feeder feeder;
    struct stream_info stream;
    uint32_t pulse;
    int finals[RUNS_MAX];
    uint64_t final_photons[RUNS_MAX];
    enum end_reason reasons[RUNS_MAX];
};

static const struct run_goal no_goal;

static const struct run_facts *facts(const struct bench *bench)
{
    return run_facts(bench->run);
}

static struct run_totals totals(struct bench *bench)
{
    return run_totals(bench->run, feeder_flow(&bench->feeder));
}

static void power_on(struct bench *bench)
{
    static struct setup_change initial;
    struct notice error;
    settings_defaults(&initial.settings);
    assert_true(settings_set(&initial.settings, "source.driver", "picoquant", &error));
    bench->run = run_create(&initial, -1);
    feeder_init(&bench->feeder, ring_create(RING_BLOCKS));
}

static void power_off(struct bench *bench)
{
    run_destroy(bench->run);
    ring_destroy(bench->feeder.ring);
    feeder_free(&bench->feeder);
}

static void plug(struct bench *bench)
{
    run_stream_opened(bench->run, facts(bench)->opening, &bench->stream);
}

static int set_up(void **state)
{
    struct bench *bench = *state = allocate(1, sizeof *bench);
    bench->stream = (struct stream_info){.device = "unit 1",
                                         .records = record_format_by_type(RECORD_GENERIC_T3),
                                         .tick_ns = 25,
                                         .period_ns = 25,
                                         .bin_ps = 25,
                                         .counts_pulses = true};
    power_on(bench);
    run_start(bench->run, no_goal, NULL);
    plug(bench);
    return 0;
}

static int tear_down(void **state)
{
    power_off(*state);
    free(*state);
    return 0;
}

/* One photon a record, a pulse apart. */
static void deliver(struct bench *bench, size_t photons)
{
    struct block *block = feeder_begin(&bench->feeder, false);
    for (; block->count < photons; block->count++)
        block->words[block->count] = 40 << 10 | bench->pulse++ % 1024;
    feeder_commit(&bench->feeder, facts(bench)->number);
}

static void count_all(struct bench *bench)
{
    do {
        for (const struct slot *slot; (slot = ring_peek(bench->feeder.ring, 0));) {
            run_count(bench->run, slot);
            ring_release(bench->feeder.ring);
        }
    } while (!feeder_flush(&bench->feeder, 0));
}

static void unplug(struct bench *bench)
{
    feeder_break(&bench->feeder, true);
    count_all(bench);
    run_stream_ended(bench->run, facts(bench)->opening, &(struct notice){.text = "gone"});
    run_stream_closed(bench->run);
}

static void publish(struct bench *bench)
{
    struct finished_queue *queue = run_finished(bench->run);
    for (const struct finished_run *finished; (finished = finished_next(queue, PUBLISHER));) {
        bench->finals[finished->number] += !finished->published_before;
        bench->reasons[finished->number] = finished->reason;
        bench->final_photons[finished->number] =
            finished->reading->count ? finished->reading->decays->photons : 0;
        run_estimated(bench->run, finished->edition);
        finished_release(queue, PUBLISHER);
    }
    run_poll(bench->run);
}

static void every_way_out_of_counting_ends_the_run_once(void **state)
{
    (void)state;
    for (enum life_state from = 0; from < LIFE_STATES; from++) {
        for (enum life_event event = 0; event < LIFE_EVENTS; event++) {
            struct life_step step = life_step(from, event);
            bool leaves = life_is_counting(from) && (step.begins || !life_is_counting(step.next));
            assert_int_equal(step.ends != END_NONE, leaves);
            assert_true(!step.begins || step.next == LIFE_ACQUIRING);
            if (from != LIFE_ACQUIRING)
                assert_int_equal(step.next == LIFE_ACQUIRING, event == ON_START);
        }
    }
}

static void blocks_of_the_old_run_stay_out_of_the_new(void **state)
{
    struct bench *bench = *state;
    deliver(bench, 100);
    count_all(bench);
    deliver(bench, 20);
    run_start(bench->run, no_goal, NULL);
    deliver(bench, 3);
    count_all(bench);
    publish(bench);
    assert_int_equal(totals(bench).counted.photons, 3);
    assert_int_equal(totals(bench).delivered_records, 3);
    assert_int_equal(bench->final_photons[1], 100);
}

static void another_stream_never_adds_to_the_counts(void **state)
{
    struct bench *bench = *state;
    for (uint64_t change = 1; change <= 4; change++) {
        deliver(bench, 10 * change);
        unplug(bench);
        if (change == 1)
            bench->stream.device[5] = '2';
        bench->stream.bin_ps *= change == 2 ? 2 : 1;
        bench->stream.period_ns = bench->stream.tick_ns *= change == 3 ? 2 : 1;
        plug(bench);
        publish(bench);
        bool same = change == 4;
        assert_int_equal(facts(bench)->number, same ? change : change + 1);
        assert_int_equal(totals(bench).counted.photons, same ? 10 * change : 0);
        assert_int_equal(bench->final_photons[change], same ? 0 : 10 * change);
    }
}

static void a_stopped_run_keeps_its_counts_when_another_stream_comes(void **state)
{
    struct bench *bench = *state;
    deliver(bench, 10);
    unplug(bench);
    run_handle(bench->run, ON_STOP);
    bench->stream.period_ns = bench->stream.tick_ns = 100;
    plug(bench);
    deliver(bench, 5);
    count_all(bench);
    publish(bench);
    assert_int_equal(facts(bench)->state, LIFE_ENDED);
    assert_int_equal(facts(bench)->number, 1);
    assert_int_equal(totals(bench).counted.photons, 10);

    run_start(bench->run, no_goal, NULL);
    deliver(bench, 5);
    count_all(bench);
    assert_int_equal(totals(bench).counted.photons, 5);
    assert_near(pipeline_ledger(run_pipeline(bench->run), true)->axis.period_ns, 100, 0);
}

static void a_finished_run_is_not_harmed_by_what_follows(void **state)
{
    struct bench *bench = *state;
    for (uint64_t photons = 1; photons <= 3; photons++) {
        run_start(bench->run, (struct run_goal){.photons = photons}, NULL);
        deliver(bench, 10);
        count_all(bench);
    }
    run_clear(bench->run);
    assert_int_equal(facts(bench)->state, LIFE_CLOSING);
    publish(bench);
    assert_int_equal(facts(bench)->state, LIFE_ENDED);
    for (uint64_t photons = 1; photons <= 3; photons++) {
        assert_int_equal(bench->final_photons[1 + photons], photons);
        assert_int_equal(bench->reasons[1 + photons], END_PHOTONS);
    }
}

static void a_full_ring_shows_its_loss_before_anything_is_counted(void **state)
{
    struct bench *bench = *state;
    for (int i = 0; i < RING_BLOCKS + 2; i++)
        deliver(bench, 10);
    struct notices warnings;
    run_collect_warnings(bench->run, feeder_flow(&bench->feeder), &warnings);
    assert_non_null(notices_find(&warnings, "data-lost"));
    assert_int_equal(totals(bench).counted.lost_records, 20);
    count_all(bench);
    assert_int_equal(totals(bench).counted.lost_records, 20);
    assert_int_equal(totals(bench).counted.gaps, 1);
}

static void restart(struct bench *bench)
{
    count_all(bench);
    run_stream_closed(bench->run);
    publish(bench);
    struct checkpoint *saved = run_save(bench->run);
    struct bytes bytes = checkpoint_encode(saved);
    checkpoint_destroy(saved);
    power_off(bench);
    power_on(bench);
    saved = checkpoint_decode(&bytes);
    struct notice why;
    assert_true(saved && setup_restore(run_setup(bench->run), saved, &why));
    run_resume(bench->run, saved, 0);
    checkpoint_destroy(saved);
    free(bytes.data);
}

/* The model is the number of records handed over since the counts were zeroed. */
static void random_lives_keep_the_books(void **state)
{
    struct bench *bench = *state;
    unsigned seed = 11;
    uint64_t handed = 0, goal = 0;
    for (int step = 0; step < 20000; step++) {
        uint64_t zeroings = facts(bench)->zeroings;
        int choice = rand_r(&seed) % 32;
        if (choice < 2) {
            goal = choice ? 0 : 1 + (uint64_t)rand_r(&seed) % 300;
            run_start(bench->run, (struct run_goal){.photons = goal}, NULL);
        } else if (choice == 2) {
            run_handle(bench->run, ON_STOP);
        } else if (choice == 3) {
            count_all(bench);
            run_clear(bench->run);
        } else if (choice == 4 && facts(bench)->link == LINK_UP) {
            unplug(bench);
        } else if (choice == 5 && rand_r(&seed) % 8 == 0) {
            restart(bench);
            zeroings = facts(bench)->zeroings;
        } else if (choice < 9) {
            publish(bench);
        } else if (facts(bench)->link != LINK_UP) {
            bench->stream.bin_ps =
                rand_r(&seed) % 4 ? bench->stream.bin_ps : 75 - bench->stream.bin_ps;
            plug(bench);
        } else if (choice < 26) {
            size_t photons = (size_t)rand_r(&seed) % 50;
            handed += life_is_counting(facts(bench)->state) ? photons : 0;
            deliver(bench, photons);
        } else {
            count_all(bench);
            run_handle(bench->run, ON_DRAINED);
            struct run_totals now = totals(bench);
            uint64_t accounted = now.counted.records + now.counted.lost_records;
            assert_int_equal(now.delivered_records, accounted);
            if (facts(bench)->end_reason == END_PHOTONS)
                assert_true(now.counted.photons == goal || accounted == 0);
            else
                assert_int_equal(accounted, handed);
        }
        handed = facts(bench)->zeroings == zeroings ? handed : 0;
    }
    count_all(bench);
    run_handle(bench->run, ON_STOP);
    run_handle(bench->run, ON_DRAINED);
    publish(bench);
    assert_in_range(facts(bench)->number, 1000, RUNS_MAX - 1);
    for (uint64_t number = 1; number <= facts(bench)->number; number++)
        assert_int_equal(bench->finals[number], 1);
}

#define ON_A_BENCH(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_way_out_of_counting_ends_the_run_once),
        ON_A_BENCH(blocks_of_the_old_run_stay_out_of_the_new),
        ON_A_BENCH(another_stream_never_adds_to_the_counts),
        ON_A_BENCH(a_stopped_run_keeps_its_counts_when_another_stream_comes),
        ON_A_BENCH(a_finished_run_is_not_harmed_by_what_follows),
        ON_A_BENCH(a_full_ring_shows_its_loss_before_anything_is_counted),
        ON_A_BENCH(random_lives_keep_the_books),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
