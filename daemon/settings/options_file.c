/* Options that say which file to read, as the sample and as the IRF. */
#include "daemon/settings/option.h"

static const char *const counts_kinds[] = {"auto", "raw", "scaled", NULL};
static const char *const directions[] = {"auto", "true", "false", NULL};

const struct option_spec file_options[] = {
    {"source.path", "", PATH(source.file.path), .effect = EFFECT_NEXT_RUN,
     .help = "File or FIFO to read; `-` is standard input."},
    {"source.format", "auto", WORD(source.file.format, file_format_at), .effect = EFFECT_NEXT_RUN,
     .help = "The format, where the content does not tell it: `arrivals` is text with one "
             "arrival time in ns per line, and a record layout stands for bare records."},
    {"source.column", "", TEXT(source.file.column), .effect = EFFECT_NEXT_RUN,
     .help = "Name or number (from 1) of a column, row or block in a text file."},
    {"source.bin_ps", "auto", REAL(source.file.bin_ps, 1e-3, 1e12), .keyword = "auto",
     .effect = EFFECT_NEXT_RUN,
     .help = "Bin width, for files that do not state it; for T2 records and arrival times, the "
             "width wanted. It overrides what a file states, with a warning."},
    {"source.period_ns", "auto", REAL(source.file.period_ns, 1e-3, 1e12), .keyword = "auto",
     .effect = EFFECT_NEXT_RUN,
     .help = "Laser period, for files that do not state it. It overrides what a file states, "
             "with a warning."},
    {"source.sync_divider", "auto", WHOLE(source.file.sync_divider, 1, 1e6), .keyword = "auto",
     .effect = EFFECT_NEXT_RUN, .help = "Laser pulses per sync record in T2 data."},
    {"source.sync_channel", "none", WHOLE(source.file.sync_channel, -9999, 9999), .keyword = "none",
     .effect = EFFECT_NEXT_RUN,
     .help = "For a Time Tagger's tags: the laser's input by the device's own number, negative for "
             "a falling edge."},
    {"source.tick_ps", "auto", REAL(source.file.tick_ps, 1e-3, 1e9), .keyword = "auto",
     .effect = EFFECT_NEXT_RUN, .help = "Time step of T2 records that come without one."},
    {"source.counts", "auto", CHOICE(source.file.counts, counts_kinds), .effect = EFFECT_NEXT_RUN,
     .help = "Whether a table's values are photon counts, or were scaled or had a background "
             "subtracted."},
    {"source.reversed", "auto", CHOICE(source.file.direction, directions),
     .effect = EFFECT_NEXT_RUN,
     .help = "Whether time runs backwards in a histogram; `auto` judges a text file by its shape."},
    {"irf.file", "", PATH(irf_file.path), .help = "The measured IRF, in any format that is read."},
    {"irf.format", "auto", WORD(irf_file.format, file_format_at),
     .help = "As `source.format`, for the IRF."},
    {"irf.column", "", TEXT(irf_file.column),
     .help = "As `source.column`, for the IRF. Without `irf.file`, a column of the sample's file."},
    {"irf.bin_ps", "auto", REAL(irf_file.bin_ps, 1e-3, 1e12), .keyword = "auto",
     .help = "Bin width of the IRF. `auto` takes what its file states, or else "
             "`source.bin_ps`."},
    {"irf.channel", "auto", WHOLE(irf_channel, 0, CHANNELS_MAX - 1), .keyword = "auto",
     .help = "Which channel or curve of the file is the IRF."},
    {0},
};
