/* Warnings keep their severity, and the quality follows the worst of them. */
#include "tests/unit/unit.h"

#include <stdio.h>

#include "daemon/estimate/result.h"

static void a_doubt_that_is_merged_in_counts_even_among_too_many_notes(void **state)
{
    (void)state;
    struct result result = {0};
    assert_int_equal(result_quality(&result), QUALITY_NONE);
    result.lifetime.component_count = 1;
    struct notices more = {0};
    notices_doubt(&more, "doubt", "Text.");
    for (int i = 0; i < 3 * NOTICES_MAX; i++) {
        char code[16];
        snprintf(code, sizeof code, "note-%d", i);
        notices_add(&result.warnings, code, "Text.");
        assert_int_equal(result_quality(&result),
                         i > 2 * NOTICES_MAX ? QUALITY_DOUBTFUL : QUALITY_GOOD);
        if (i == 2 * NOTICES_MAX)
            notices_merge(&result.warnings, &more);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_doubt_that_is_merged_in_counts_even_among_too_many_notes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
