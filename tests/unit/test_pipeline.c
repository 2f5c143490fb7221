/* The pipeline as a library would call it. It is linked so that allocations can be made to fail. */
#include "tests/unit/unit.h"

#include "common/memory.h"
#include "daemon/pipeline/offline.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's and the sanitizer's names */
void *__real_calloc(size_t count, size_t size);
void *__wrap_calloc(size_t count, size_t size);
void __lsan_disable(void) __attribute__((weak));
void __lsan_enable(void) __attribute__((weak));

static long allocations_left = -1;

void *__wrap_calloc(size_t count, size_t size)
{
    return allocations_left-- == 0 ? NULL : __real_calloc(count, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static const struct settings *simulation(void)
{
    static struct settings settings;
    const char *overrides[] = {"sim.photons=20000", "sim.bin_ps=200", "estimator.window_s=1"};
    struct notice error;
    assert_true(settings_load(
        &settings, &(struct settings_origin){NULL, overrides, LENGTH(overrides)}, &error));
    return &settings;
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    const struct settings *settings = simulation();
    if (__lsan_disable)
        __lsan_disable();
    struct offline *offline = NULL;
    long failures = 0;
    for (long allowed = 0; !offline; allowed += 1 + allowed / 50, failures++) {
        struct notice error;
        allocations_left = allowed;
        offline = offline_run(settings, (struct progress_hook){0}, &error);
        assert_int_equal(!offline, allocations_left < 0);
        allocations_left = -1;
        if (!offline)
            assert_string_equal(error.code, "out-of-memory");
    }
    if (__lsan_enable)
        __lsan_enable();
    assert_true(failures > 30);
    assert_near(analysis_result(offline->analysis, whole_decay(0))->lifetime.mean_ns, 2.54, 0.1);
    offline_free(offline);
}

static void a_channel_can_have_several_decays(void **state)
{
    (void)state;
    const struct decay_key keys[] = {{3, DECAY_SLICE, 1}, {3, DECAY_SLICE, 0}, {3, DECAY_GATE, 1}};
    const double lifetimes_ns[] = {1, 2, 3};
    struct ledger *ledger = allocate(1, sizeof *ledger);
    ledger->axis = (struct time_axis){.bin_ps = 100};
    for (size_t i = 0; i < LENGTH(keys); i++)
        for (size_t bin = 0; bin < 300; bin++)
            arrivals_insert(&tally_decay(&ledger->tally, keys[i])->arrivals, 20 + bin,
                            (uint64_t)(0.5 + 1e5 * exp(-0.1 * (double)bin / lifetimes_ns[i])));
    struct pipeline *pipeline = pipeline_create(simulation());
    pipeline_restart(pipeline, ledger, (struct ingest_limits){0});
    const struct reading *reading = pipeline_read(pipeline, NULL);
    pipeline_destroy(pipeline);

    assert_int_equal(reading->count, LENGTH(keys));
    struct analysis *analysis = analysis_create(simulation(), &(struct irf_set){0});
    for (size_t i = 0; i < reading->count; i++)
        analysis_update(analysis, reading, i, true);
    for (size_t i = 0; i < LENGTH(keys); i++)
        assert_near(analysis_result(analysis, keys[i])->lifetime.mean_ns, lifetimes_ns[i], 0.02);
    assert_null(analysis_result(analysis, whole_decay(3)));
    analysis_destroy(analysis);
    reading_free(reading);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(a_channel_can_have_several_decays),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
