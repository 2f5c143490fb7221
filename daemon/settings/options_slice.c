/* Options of slices and triggered runs. */
#include "daemon/settings/option.h"
#include "drivers/stream_info.h"

const struct option_spec slice_options[] = {
    {"source.wait_marker", "none", WHOLE(wait_marker, 1, MARKERS_MAX), .keyword = "none",
     .effect = EFFECT_NEXT_RUN,
     .help = "Begin each run, or the analysis of a file, at this marker, unless `start` names "
             "another."},
    {"slice.every_s", "none", REAL(slice.every_s, 1e-5, 1e7), .keyword = "none",
     .help = "Begin a slice after so much of the stream's time."},
    {"slice.marker", "none", WHOLE(slice.marker, 1, MARKERS_MAX), .keyword = "none",
     .help = "Begin a slice at each of these markers."},
    {"slice.photons", "none", WHOLE(slice.photons, 1, 1e15), .keyword = "none",
     .help = "Begin a slice after so many photons, of all channels together."},
    {0},
};
