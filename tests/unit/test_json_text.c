#include "tests/unit/unit.h"

#include <float.h>
#include <stdlib.h>

#include "common/memory.h"
#include "daemon/serve/json_text.h"

static void expect_as_jansson(json_t *ours, json_t *theirs)
{
    char *text = json_to_text(ours),
         *wanted = json_dumps(theirs, JSON_COMPACT | JSON_REAL_PRECISION(15));
    assert_string_equal(text, wanted);
    free(text);
    free(wanted);
    json_decref(ours);
    json_decref(theirs);
}

static void a_message_reads_as_jansson_prints_it(void **state)
{
    (void)state;
    json_t *message =
        json_loads("{\"a\\\"\\n\": [1, -2.5, true, null, \"\", \"\\\\u0000 \xc2\xb5\"], "
                   "\"b\": {\"c\": {}, \"\": []}, \"d\": 9007199254740993}",
                   0, NULL);
    expect_as_jansson(message, json_incref(message));
}

static void numbers_at_the_edges_do_too(void **state)
{
    (void)state;
    static const double values[] = {0,
                                    -0.0,
                                    1,
                                    -1,
                                    0.1,
                                    100,
                                    1e-4,
                                    9.99e-5,
                                    1e-5,
                                    1.5e-10,
                                    1e14,
                                    123456789012345,
                                    999999999999999.9,
                                    0.99999999999999994,
                                    1e15,
                                    1e100,
                                    DBL_MAX,
                                    -DBL_MIN,
                                    DBL_TRUE_MIN,
                                    NAN,
                                    INFINITY};
    json_t *plain = json_array();
    for (size_t i = 0; i < LENGTH(values); i++)
        json_array_append_new(plain, isfinite(values[i]) ? json_real(values[i]) : json_null());
    expect_as_jansson(printed_numbers(values, LENGTH(values)), plain);
    expect_as_jansson(printed_numbers(values, 0), json_array());
}

/* A number that lies almost midway may be rounded the other way. */
static void any_number_keeps_15_digits(void **state)
{
    (void)state;
    unsigned seed = 1;
    for (int i = 0; i < 200000; i++) {
        double value = ldexp(rand_r(&seed) + rand_r(&seed) / (double)RAND_MAX, i % 2000 - 1020);
        json_t *printed = printed_numbers(&value, 1);
        char *text = json_to_text(printed);
        long double digit = powl(10, floorl(log10l(value)) - 14);
        assert_near((double)((strtold(text + 1, NULL) - value) / digit), 0, 0.502);
        free(text);
        json_decref(printed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_message_reads_as_jansson_prints_it),
        cmocka_unit_test(numbers_at_the_edges_do_too),
        cmocka_unit_test(any_number_keeps_15_digits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
