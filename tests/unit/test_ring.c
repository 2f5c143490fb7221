#include "tests/unit/unit.h"

#include "common/threads.h"
#include "daemon/acquire/feeder.h"

enum {
    BLOCKS = 20000
};

static void *produce_in_order(void *context)
{
    struct feeder *feeder = context;
    for (uint32_t number = 0; number < BLOCKS;) {
        struct block *block = feeder_begin(feeder, true);
        if (!block)
            continue;
        block->count = 1 + number % 50;
        for (size_t i = 0; i < block->count; i++)
            block->words[i] = number;
        feeder_commit(feeder, 1);
        number++;
    }
    return NULL;
}

static void a_source_that_can_wait_loses_nothing(void **state)
{
    (void)state;
    struct ring *ring = ring_create(5);
    struct feeder feeder;
    feeder_init(&feeder, ring);
    pthread_t producer = thread_start("producer", produce_in_order, &feeder);
    for (uint32_t number = 0; number < BLOCKS; number++) {
        const struct slot *slot = ring_peek(ring, 600);
        assert_non_null(slot);
        assert_false(slot->block.after_gap);
        assert_int_equal(slot->block.count, 1 + number % 50);
        for (size_t i = 0; i < slot->block.count; i++)
            assert_int_equal(slot->block.words[i], number);
        ring_release(ring);
    }
    pthread_join(producer, NULL);
    assert_null(ring_peek(ring, 0));
    feeder_free(&feeder);
    ring_destroy(ring);
}

static void feed(struct feeder *feeder, size_t count, uint64_t lost_in_the_driver)
{
    struct block *block = feeder_begin(feeder, false);
    block->count = count;
    block->after_gap = lost_in_the_driver > 0;
    block->lost_records = lost_in_the_driver;
    feeder_commit(feeder, 1);
}

static void expect_block(struct ring *ring, size_t count, uint64_t lost_records)
{
    const struct slot *slot = ring_peek(ring, 0);
    assert_non_null(slot);
    assert_int_equal(slot->block.count, count);
    assert_int_equal(slot->block.after_gap, lost_records > 0);
    assert_int_equal(slot->block.lost_records, lost_records);
    ring_release(ring);
}

static void an_overrun_drops_whole_blocks_and_marks_the_next(void **state)
{
    (void)state;
    struct ring *ring = ring_create(2);
    struct feeder feeder;
    feeder_init(&feeder, ring);
    feed(&feeder, 1, 0);
    feed(&feeder, 2, 0);
    feed(&feeder, 30, 0);
    feed(&feeder, 400, 5000);
    assert_near(ring_fill(ring), 1, 0);
    expect_block(ring, 1, 0);
    feed(&feeder, 6, 0);
    feed(&feeder, 70, 0);
    expect_block(ring, 2, 0);
    expect_block(ring, 6, 5430);
    /* A loss at the very end is passed on too. */
    assert_false(feeder_flush(&feeder, 0));
    expect_block(ring, 0, 70);
    assert_true(feeder_flush(&feeder, 0));
    assert_int_equal(feeder.delivered_records, 1 + 2 + 30 + 400 + 5000 + 6 + 70);
    feeder_free(&feeder);
    ring_destroy(ring);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_source_that_can_wait_loses_nothing),
        cmocka_unit_test(an_overrun_drops_whole_blocks_and_marks_the_next),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
