/* Options of the hardware drivers. Each PicoQuant model narrows these ranges to its own. */
#include "daemon/settings/option.h"

#define PQ(member) source.picoquant.member
#define CQT(member) source.cqt.member

static const char *const models[] = {"auto",        "multiharp",   "picoharp330", "hydraharp400",
                                     "picoharp300", "timeharp260", NULL};
static const char *const modes[] = {"t3", "t2", NULL};
static const char *const references[] = {"internal", "external", NULL};
static const char *const triggers[] = {"auto", "edge", "cfd", NULL};
static const char *const edges[] = {"falling", "rising", NULL};

const struct option_spec device_options[] = {
    {"picoquant.model", "auto", WORD(PQ(model), models), .effect = EFFECT_NEXT_RUN,
     .help = "Which model to look for; `auto` tries each whose library is installed."},
    {"picoquant.library", "", PATH(PQ(library)), .effect = EFFECT_NEXT_RUN,
     .help = "The vendor's library, if it is not in its usual place."},
    {"picoquant.serial", "", TEXT(PQ(serial)), .effect = EFFECT_NEXT_RUN,
     .help = "Serial number of the device to use; by default the first that is free."},
    {"picoquant.mode", "t3", CHOICE(PQ(mode), modes), .effect = EFFECT_NEXT_RUN,
     .help = "`t3` times photons against the sync in the device; `t2` records absolute times."},
    {"picoquant.reference", "internal", CHOICE(PQ(reference), references), .effect = EFFECT_REOPEN,
     .help = "The device's clock."},
    {"picoquant.sync_divider", "auto", WHOLE(PQ(sync_divider), 1, 16), .keyword = "auto",
     .effect = EFFECT_REOPEN, .help = "A power of two; `auto` chooses it from the sync rate."},
    {"picoquant.binning", "auto", WHOLE(PQ(binning), 0, 25), .keyword = "auto",
     .effect = EFFECT_NEXT_RUN,
     .help = "A bin is 2^binning base steps; `auto` is the finest that covers the laser period."},
    {"picoquant.offset_ns", "0", INTEGER(PQ(offset_ns), 0, 1e8), .effect = EFFECT_NEXT_RUN,
     .help = "T3: how long after the sync the first bin begins."},
    {"picoquant.sync_trigger", "auto", CHOICE(PQ(sync_trigger), triggers), .effect = EFFECT_REOPEN,
     .help = "Only the PicoHarp 330 has both kinds; there `auto` is `edge`."},
    {"picoquant.sync_edge", "falling", CHOICE(PQ(sync_edge), edges), .effect = EFFECT_REOPEN,
     .help = "For an edge trigger."},
    {"picoquant.sync_level_mv", "auto", WHOLE(PQ(sync_level_mv), -1500, 1500), .keyword = "auto",
     .effect = EFFECT_REOPEN,
     .help = "Trigger level. The HydraHarp and PicoHarp 300 take it without its minus sign."},
    {"picoquant.sync_zero_cross_mv", "auto", WHOLE(PQ(sync_zero_cross_mv), -100, 40),
     .keyword = "auto", .effect = EFFECT_REOPEN, .help = "For a CFD, signed like the level."},
    {"picoquant.sync_offset_ps", "0", INTEGER(PQ(sync_offset_ps), -99999, 99999),
     .effect = EFFECT_NEXT_RUN, .help = "Delay of the sync, as by a cable."},
    {"picoquant.channels", "", WHOLE_LIST(PQ(channels), 0, CHANNELS_MAX - 1),
     .effect = EFFECT_NEXT_RUN, .help = "The inputs to enable, from 0; by default all."},
    {"picoquant.input_trigger", "auto", CHOICE(PQ(input_trigger), triggers),
     .effect = EFFECT_REOPEN, .help = "As `picoquant.sync_trigger`, for all inputs."},
    {"picoquant.input_edge", "falling", CHOICE(PQ(input_edge), edges), .effect = EFFECT_REOPEN,
     .help = "As `picoquant.sync_edge`, for all inputs."},
    {"picoquant.input_level_mv", "", WHOLE_LIST(PQ(input_level_mv), -1500, 1500),
     .effect = EFFECT_REOPEN,
     .help = "As `picoquant.sync_level_mv`: one value for all inputs, or one for each."},
    {"picoquant.input_zero_cross_mv", "", WHOLE_LIST(PQ(input_zero_cross_mv), -100, 40),
     .effect = EFFECT_REOPEN,
     .help = "As `picoquant.sync_zero_cross_mv`: one value for all inputs, or one for each."},
    {"picoquant.input_offset_ps", "", WHOLE_LIST(PQ(input_offset_ps), -99999, 99999),
     .effect = EFFECT_NEXT_RUN, .help = "Delay of the inputs: one value for all, or one for each."},
    {"picoquant.router", "false", FLAG(PQ(router)), .effect = EFFECT_NEXT_RUN,
     .help = "PicoHarp 300: enable the router, whose inputs are channels 0 to 3."},

    {"cqt.port", "", TEXT(CQT(port)), .effect = EFFECT_NEXT_RUN,
     .help =
         "USB port of the card, as `--list-devices` shows it; by default the first that is free."},
    {"cqt.sync_input", "auto", WHOLE(CQT(sync_input), 0, 3), .keyword = "auto",
     .effect = EFFECT_NEXT_RUN,
     .help = "The input (mask bit) with the divided sync; `auto` takes the periodic one."},
    {"cqt.sync_blind_ns", "150", REAL(CQT(sync_blind_ns), 0, 1e5), .effect = EFFECT_NEXT_RUN,
     .help = "At least the card's dead time. Pulses this close to a sync are left out."},
    {"cqt.reference", "internal", CHOICE(CQT(reference), references), .effect = EFFECT_REOPEN,
     .help = "The card's clock; `external` takes 10 MHz."},
    {"cqt.threshold", "3586", INTEGER(CQT(threshold), 0, 4095), .effect = EFFECT_REOPEN,
     .help = "DAC code of the trigger level of all inputs; 3586 is about -500 mV."},
    {"cqt.coincidence_window", "10", INTEGER(CQT(coincidence_window), 0, 4095),
     .effect = EFFECT_REOPEN, .help = "DAC code of the window in which pulses share one record."},
    {"cqt.calibration_delay", "10", INTEGER(CQT(calibration_delay), 0, 4095),
     .effect = EFFECT_REOPEN, .help = "DAC code of the calibration pulses' delay."},
    {"cqt.clock_skew", "2000", INTEGER(CQT(clock_skew), 0, 4095), .effect = EFFECT_REOPEN,
     .help = "DAC code of the fast counter's clock skew."},
    {"cqt.phase_table", "2", INTEGER(CQT(phase_table), 0, 2), .effect = EFFECT_NEXT_RUN,
     .help = "Which built-in table turns phase patterns into 125 ps steps."},
    {"cqt.phase_table_file", "", PATH(CQT(phase_table_file)), .effect = EFFECT_NEXT_RUN,
     .help = "A table of your own instead: lines of a pattern (0 to 511) and its step (0 to 15)."},
    {0},
};
