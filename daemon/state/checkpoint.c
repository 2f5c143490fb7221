#include "daemon/state/checkpoint.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/state/ledger_format.h"

static void walk_checkpoint(struct codec *codec, struct checkpoint *checkpoint)
{
    codec_text(codec, checkpoint->identity, sizeof checkpoint->identity);
    codec_text(codec, checkpoint->device, sizeof checkpoint->device);
    codec_text(codec, checkpoint->recording, sizeof checkpoint->recording);
    codec_whole(codec, &checkpoint->run_number);
    codec_whole(codec, &checkpoint->generation);
    checkpoint->end_reason = codec_bounded(codec, checkpoint->end_reason, END_SOURCE_FAILED);
    codec_flag(codec, &checkpoint->clean_exit);
    codec_real(codec, &checkpoint->goal.duration_s);
    codec_whole(codec, &checkpoint->goal.photons);
    codec_real(codec, &checkpoint->goal.precision);
    codec_whole(codec, &checkpoint->goal.precision_channels);
    ledger_walk(codec, checkpoint->ledger);
}

void checkpoint_free(struct checkpoint *checkpoint)
{
    ledger_destroy(checkpoint->ledger);
}

struct bytes checkpoint_encode(const struct checkpoint *checkpoint)
{
    struct checkpoint copy = *checkpoint;
    struct codec codec = codec_writer();
    walk_checkpoint(&codec, &copy);
    return codec.bytes;
}

bool checkpoint_decode(const struct bytes *content, struct checkpoint *checkpoint)
{
    struct codec codec = codec_reader(content);
    *checkpoint = (struct checkpoint){.ledger = allocate(1, sizeof *checkpoint->ledger)};
    walk_checkpoint(&codec, checkpoint);
    return !codec.failed && codec.left == 0;
}

static void walk_irfs(struct codec *codec, char identity[IDENTITY_SIZE], struct irf_set *irfs)
{
    codec_text(codec, identity, IDENTITY_SIZE);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct irf_curve *curve = &irfs->curves[channel];
        curve->bins = codec_count(codec, curve->bins, SIZE_MAX);
        codec_real(codec, &curve->bin_ns);
        if (codec->reading && curve->bins > 0)
            curve->counts = allocate(curve->bins, sizeof *curve->counts);
        for (size_t bin = 0; bin < curve->bins; bin++)
            codec_real(codec, &curve->counts[bin]);
    }
}

struct bytes irfs_encode(const char *identity, const struct irf_set *irfs)
{
    char copy[IDENTITY_SIZE];
    snprintf(copy, sizeof copy, "%s", identity);
    struct codec codec = codec_writer();
    walk_irfs(&codec, copy, (struct irf_set *)irfs);
    return codec.bytes;
}

bool irfs_decode(const struct bytes *content, char identity[IDENTITY_SIZE], struct irf_set *irfs)
{
    struct codec codec = codec_reader(content);
    identity[0] = '\0';
    walk_irfs(&codec, identity, irfs);
    return !codec.failed && codec.left == 0;
}
