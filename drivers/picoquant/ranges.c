#include "drivers/picoquant/ranges.h"

#include <math.h>
#include <stdio.h>

enum {
    CHANNEL_OFFSET_MAX_PS = 99999
};

double pq_for_input(const struct number_list *list, int input, double fallback)
{
    if (list->count == 1)
        return list->values[0];
    return (size_t)input < list->count ? list->values[input] : fallback;
}

bool pq_is_listed(const struct number_list *list, int input)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->values[i] == input)
            return true;
    return false;
}

static bool uses_cfd(const struct pq_model *model, enum pq_trigger trigger)
{
    return trigger == PQ_TRIGGER_AUTO ? !model->has_edge : trigger == PQ_TRIGGER_CFD;
}

struct pq_input pq_input_settings(const struct pq_model *model,
                                  const struct picoquant_config *config, int input)
{
    if (input == PQ_SYNC)
        return (struct pq_input){
            .cfd = uses_cfd(model, config->sync_trigger),
            .enabled = true,
            .edge = config->sync_edge,
            .level_mv = isnan(config->sync_level_mv) ? model->sync_level_mv : config->sync_level_mv,
            .zero_cross_mv = isnan(config->sync_zero_cross_mv) ? model->default_zero_cross_mv
                                                               : config->sync_zero_cross_mv,
            .offset_ps = (double)config->sync_offset_ps,
        };
    return (struct pq_input){
        .cfd = uses_cfd(model, config->input_trigger),
        .enabled = config->channels.count == 0 || pq_is_listed(&config->channels, input),
        .edge = config->input_edge,
        .level_mv = pq_for_input(&config->input_level_mv, input, model->input_level_mv),
        .zero_cross_mv =
            pq_for_input(&config->input_zero_cross_mv, input, model->default_zero_cross_mv),
        .offset_ps = pq_for_input(&config->input_offset_ps, input, 0),
    };
}

struct checker {
    char model[NAME_SIZE];
    const char *group; /* how the keys begin: "", "sync_" or "input_" */
    struct notice *error;
};

static bool within(const struct checker *checker, const char *key, double value,
                   struct pq_range range)
{
    if (value >= range.min && value <= range.max && value == floor(value))
        return true;
    return fail(checker->error, "bad-device-setting",
                "picoquant.%s%s is %.10g, but the %s takes a whole number from %d to %d.",
                checker->group, key, value, checker->model, range.min, range.max);
}

static bool has(const struct checker *checker, bool possible, const char *key, const char *what)
{
    return possible || fail(checker->error, "bad-device-setting",
                            "picoquant.%s%s cannot be used: the %s has no %s.", checker->group, key,
                            checker->model, what);
}

static bool check_input(struct checker *checker, const struct pq_model *model,
                        const struct picoquant_config *config, int number)
{
    struct pq_input input = pq_input_settings(model, config, number);
    bool is_sync = number == PQ_SYNC;
    bool has_zero_cross =
        is_sync ? !isnan(config->sync_zero_cross_mv) : config->input_zero_cross_mv.count > 0;
    checker->group = is_sync ? "sync_" : "input_";
    if (!has(checker, is_sync || !model->sync_is_input || input.offset_ps == 0, "offset_ps",
             "input offset") ||
        !within(checker, "offset_ps", input.offset_ps,
                (struct pq_range){-CHANNEL_OFFSET_MAX_PS, CHANNEL_OFFSET_MAX_PS}))
        return false;
    if (!input.cfd)
        return has(checker, model->has_edge, "trigger", "edge trigger") &&
               has(checker, !has_zero_cross, "zero_cross_mv", "zero crossing on an edge trigger") &&
               within(checker, "level_mv", input.level_mv, model->edge_mv);
    return has(checker, model->has_cfd, "trigger", "CFD") &&
           has(checker, input.edge == PQ_EDGE_FALLING, "edge", "rising edge on a CFD") &&
           within(checker, "level_mv", input.level_mv, model->cfd_mv) &&
           within(checker, "zero_cross_mv", input.zero_cross_mv, model->zero_cross_mv);
}

static bool fits_inputs(const struct checker *checker, const char *key,
                        const struct number_list *list, int inputs)
{
    return list->count <= (size_t)inputs ||
           fail(checker->error, "bad-device-setting",
                "picoquant.%s has %zu values, but the %s has only %d input(s).", key, list->count,
                checker->model, inputs);
}

static bool check_lists(const struct checker *checker, const struct picoquant_config *config,
                        int inputs)
{
    for (size_t i = 0; i < config->channels.count; i++)
        if (!within(checker, "channels", config->channels.values[i],
                    (struct pq_range){0, inputs - 1}))
            return false;
    return fits_inputs(checker, "router_level_mv", &config->router_level_mv, PQ_ROUTER_INPUTS) &&
           fits_inputs(checker, "input_level_mv", &config->input_level_mv, inputs) &&
           fits_inputs(checker, "input_zero_cross_mv", &config->input_zero_cross_mv, inputs) &&
           fits_inputs(checker, "input_offset_ps", &config->input_offset_ps, inputs);
}

static bool check_divider(const struct checker *checker, double divider, int most)
{
    if (isnan(divider) || (divider <= most && divider == exp2(round(log2(divider)))))
        return true;
    return fail(checker->error, "bad-device-setting",
                "picoquant.sync_divider is %g, but the %s takes a power of two from 1 to %d.",
                divider, checker->model, most);
}

bool pq_check_ranges(const struct pq_model *model, int inputs, int binning_steps,
                     const struct picoquant_config *config, struct notice *error)
{
    struct checker checker = {.group = "", .error = error};
    snprintf(checker.model, sizeof checker.model, "%s%s%s", model->name, model->variant ? " " : "",
             model->variant ? model->variant : "");
    bool internal = config->reference == PQ_REFERENCE_INTERNAL;
    bool good = check_divider(&checker, config->sync_divider, model->divider_max) &&
                (isnan(config->binning) || within(&checker, "binning", config->binning,
                                                  (struct pq_range){0, binning_steps - 1})) &&
                within(&checker, "offset_ns", (double)config->offset_ns,
                       (struct pq_range){0, model->offset_max_ns}) &&
                has(&checker, config->mode == PQ_MODE_T3 || !config->offset_ns, "offset_ns",
                    "offset in T2") &&
                has(&checker, internal || model->has_reference, "reference", "reference input") &&
                has(&checker, !config->router || model->sync_is_input, "router", "router") &&
                has(&checker, !config->router || !config->channels.count, "channels",
                    "switch for a router's inputs") &&
                check_lists(&checker, config, inputs);
    for (int input = PQ_SYNC; good && input < inputs; input++)
        good = check_input(&checker, model, config, input);
    return good;
}
