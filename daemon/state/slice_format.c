#include "daemon/state/slice_format.h"

/* What is unknown is kept as 0. */
static void walk_known(struct codec *codec, double *value)
{
    *value = fmax(*value, 0);
    codec_real(codec, value);
    *value = *value > 0 ? *value : NAN;
}

static void walk_figures(struct codec *codec, struct slice_figures *figures)
{
    codec_whole(codec, &figures->photons);
    walk_known(codec, &figures->mu);
    walk_known(codec, &figures->mean_ns);
    walk_known(codec, &figures->mean_err_ns);
    figures->quality = codec_bounded(codec, figures->quality, QUALITY_GOOD);
}

void slices_walk(struct codec *codec, struct slice_log *log)
{
    struct slice_range range = slice_log_range(log);
    uint64_t first = codec_bounded(codec, range.first, INT64_MAX);
    uint64_t channels = codec_bounded(codec, slice_log_channels(log), UINT64_MAX);
    uint64_t count = codec_bounded(codec, range.end - range.first, SLICES_KEPT_LIVE);
    for (uint64_t index = first; index < first + count && !codec->failed; index++) {
        struct slice_span span =
            codec->reading ? (struct slice_span){.index = index} : slice_log_at(log, 0, index).span;
        codec_real(codec, &span.start_s);
        codec_real(codec, &span.duration_s);
        codec_flag(codec, &span.gap);
        if (codec->reading)
            slice_log_add(log, span);
        for (uint64_t left = channels; left; left &= left - 1) {
            unsigned channel = (unsigned)__builtin_ctzll(left);
            struct slice_figures figures = slice_log_at(log, channel, index).figures;
            walk_figures(codec, &figures);
            if (codec->reading)
                slice_log_set(log, channel, figures);
        }
    }
}
