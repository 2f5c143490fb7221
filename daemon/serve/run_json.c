#include "daemon/serve/run_json.h"

#include <math.h>

#include "daemon/serve/result_json.h"

void put_title(json_t *object, const struct run_title *title)
{
    /* Those of a recording may be anything. */
    json_t *name = title->name[0] ? json_string(title->name) : json_null();
    json_t *labels = json_loads(title->labels, 0, NULL);
    json_object_set_new(object, "name", name ? name : text_to_json(title->name));
    json_object_set_new(object, "labels",
                        json_is_object(labels) ? json_incref(labels) : json_object());
    json_decref(labels);
}

json_t *option_to_json(const struct option_spec *option, const struct settings *settings)
{
    const void *value = option_value(option, settings);
    if (option->type == OPTION_FLAG)
        return json_boolean(*(const bool *)value);
    if (option->type == OPTION_INTEGER)
        return json_integer(*(const int64_t *)value);
    if (option->type == OPTION_WHOLE && !isnan(*(const double *)value))
        return json_integer((json_int_t) * (const double *)value);
    if (option->type == OPTION_REAL && !isnan(*(const double *)value))
        return json_real(*(const double *)value);
    char text[OPTION_TEXT_SIZE];
    option_format(option, settings, text);
    return text_to_json(text);
}

json_t *settings_to_json(const struct settings *settings)
{
    json_t *all = json_object();
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++)
        json_object_set_new(all, option->key, option_to_json(option, settings));
    return all;
}
