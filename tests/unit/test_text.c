#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "tests/unit/unit.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static char *through_a_file(const char *bytes, size_t size, size_t limit, struct notice *error)
{
    FILE *file = fopen("text", "wb");
    assert_int_equal(fwrite(bytes, 1, size, file), size);
    fclose(file);
    char *text = text_read_file("text", limit, error);
    remove("text");
    return text;
}

static void encodings_and_line_ends(void **state)
{
    (void)state;
    static const struct {
        const char *bytes;
        size_t size;
        const char *expected;
    } cases[] = {
        {BYTES(""), ""},
        {BYTES("\xEF\xBB\xBF"), ""},
        {BYTES("\xEF\xBB\xBF"
               "5 \xC2\xB5s\r\n\rx\n\ny\x1A"),
         "5 \u00B5s\n\nx\n\ny\n"},
        {BYTES("5 \xB5s \x96 \x80\n"), "5 \u00B5s \u2013 \u20AC\n"},
        {BYTES("\xFF\xFE\xB5\0\r\0\n\0\x3D\xD8\x00\xDE"), "\u00B5\n\U0001F600\n"},
        {BYTES("\xFE\xFF\x03\xBC\xDC\x00\xD8\x00\0x"), "\u03BC\uFFFD\uFFFDx\n"},
        {BYTES("x\0=\0y\0\n\0"), "x=y\n"},
        {BYTES("\0x\0=\0y"), "x=y\n"},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        struct notice error;
        char *text = through_a_file(cases[i].bytes, cases[i].size, 100, &error);
        assert_string_equal(text, cases[i].expected);
        free(text);
    }
}

static void what_is_no_text_is_refused(void **state)
{
    (void)state;
    struct notice error;
    assert_null(through_a_file(BYTES("one\ntwo\0three"), 100, &error));
    assert_non_null(strstr(error.text, "line 2"));
    assert_null(through_a_file(BYTES("one\ntwo\n"), 5, &error));
    assert_string_equal(error.code, "too-large");
    assert_null(text_read_file("absent", 100, &error));
    assert_non_null(strstr(error.text, "No such file"));
    assert_null(text_read_file(".", 100, &error));
    assert_non_null(strstr(error.text, "directory"));
}

static void numbers(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        double value;
    } good[] = {{"12", 12},     {"-.5", -0.5}, {"+2,5E-1", 0.25},     {"0,125", 0.125},
                {"1.000", 1.0}, {"7.", 7},     {"\u22123e2", -300.0}, {"1234,500", 1234.5}};
    static const char *const bad[] = {"",      ".",     "1e",    "nan", "inf", "0x10",
                                      "1e999", "1,000", "1.2.3", "1 2", "--1", " 1"};
    double value = 0;
    for (size_t i = 0; i < LENGTH(good); i++) {
        assert_true(text_to_number(good[i].text, &value));
        assert_near(value, good[i].value, 0);
    }
    for (size_t i = 0; i < LENGTH(bad); i++)
        assert_false(text_to_number(bad[i], &value));
}

static void trimming(void **state)
{
    (void)state;
    char text[] = "\t\u00A0 a\u00A0\u00E0 \u202F\r";
    assert_string_equal(text_trim(text), "a\u00A0\u00E0");
}

static void a_list_that_outgrows_its_room_says_so(void **state)
{
    (void)state;
    char list[10] = "";
    assert_true(text_append(list, sizeof list, ", ", "%d", 123));
    assert_true(text_append(list, sizeof list, ", ", "%s", "four"));
    assert_string_equal(list, "123, four");
    for (int again = 0; again < 2; again++) {
        assert_false(text_append(list, sizeof list, ", ", "%d", 5));
        assert_string_equal(list, "123, f...");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(encodings_and_line_ends),
        cmocka_unit_test(what_is_no_text_is_refused),
        cmocka_unit_test(numbers),
        cmocka_unit_test(trimming),
        cmocka_unit_test(a_list_that_outgrows_its_room_says_so),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
