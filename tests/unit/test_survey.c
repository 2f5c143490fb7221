#include "tests/unit/unit.h"

#include <stdlib.h>

#include "common/processor.h"
#include "drivers/records/survey.h"

static void documented_records_decode(void **state)
{
    (void)state;
    const struct record_format *generic = record_format_by_type(0x00010307);
    const struct record_format *picoharp = record_format_by_type(0x00010303);
    struct event photon = record_decode(generic, 0x0413484D);
    assert_memory_equal(&photon, &((struct event){EVENT_PHOTON, 2, 1234, 77}), sizeof photon);
    photon = record_decode(picoharp, 0x14D2004D);
    assert_memory_equal(&photon, &((struct event){EVENT_PHOTON, 0, 1234, 77}), sizeof photon);
    assert_int_equal(record_decode(generic, 0xFE000003).ticks * generic->wrap_ticks, 3072);
    assert_int_equal(record_decode(generic, 0xFE000000).ticks, 1);
    assert_int_equal(record_decode(record_format_by_type(0x00010304), 0xFE000003).ticks, 1);
    assert_int_equal(record_decode(picoharp, 0xF0000000).kind, EVENT_OVERFLOW);
}

static struct survey survey_by_decoding(const struct record_format *format, const uint32_t *words,
                                        size_t count)
{
    struct survey survey = {0};
    for (size_t i = 0; i < count; i++) {
        struct event event = record_decode(format, words[i]);
        survey.overflows += event.kind == EVENT_OVERFLOW ? event.ticks : 0;
        survey.photons += event.kind == EVENT_PHOTON;
        survey.markers += event.kind == EVENT_MARKER;
        survey.undefined += event.kind == EVENT_UNDEFINED;
        survey.photon_bits |= event.kind == EVENT_PHOTON ? words[i] : 0;
    }
    return survey;
}

static uint32_t random_word(unsigned *seed, unsigned round)
{
    static const uint32_t rare[] = {0xF0000000, 0xFE000000, 0xFFFFFFFF, 0x80000000, 0};
    uint32_t word = (uint32_t)rand_r(seed) << 16 ^ (uint32_t)rand_r(seed);
    /* Photons and plain overflows, with one bit wrong in few of them or none. */
    if (round % 3 == 1)
        return (word % 8 ? word >> 1 : 0xFE000001 + word % 1023 * (round % 2)) ^
               (uint32_t)(rand_r(seed) % 300 == 0) << rand_r(seed) % 32;
    /* One round of nothing but the largest overflows, which would wrap a 32-bit sum. */
    return round == 0 ? 0xFFFFFFFF : word % 4 ? word : rare[word % 5];
}

static void every_instruction_set_agrees_with_the_decoder(void **state)
{
    (void)state;
    unsigned seed = 2;
    uint32_t words[SURVEY_WORDS_MAX + 8];
    const struct record_format *format;
    for (unsigned round = 0; round < 2000; round++) {
        size_t count = round ? (size_t)rand_r(&seed) % (round % 2 ? 40 : 2049) : SURVEY_WORDS_MAX;
        uint32_t *start = words + round % 8;
        for (size_t i = 0; i < count; i++)
            start[i] = random_word(&seed, round);
        for (unsigned f = 0; (format = record_format_at(f)); f++) {
            struct survey expected = survey_by_decoding(format, start, count);
            for (enum vectors widest = 0; widest <= VECTORS_AVX512; widest++) {
                processor_limit(widest);
                struct survey found = survey_records(format, start, count);
                assert_memory_equal(&found, &expected, sizeof found);
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(documented_records_decode),
        cmocka_unit_test(every_instruction_set_agrees_with_the_decoder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
