#include "daemon/state/checkpoint.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/state/ledger_format.h"
#include "daemon/state/slice_format.h"
#include "drivers/stream_info.h"

enum {
    SETTINGS_MAX = 1024
};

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
    if (codec->bytes.version == 1)
        return;
    codec_flag(codec, &checkpoint->published);
    codec_text(codec, checkpoint->title.name, sizeof checkpoint->title.name);
    codec_text(codec, checkpoint->title.labels, sizeof checkpoint->title.labels);
    codec_real(codec, &checkpoint->started_unix_s);
    checkpoint->goal.wait_marker = codec_bounded(codec, checkpoint->goal.wait_marker, MARKERS_MAX);
    slices_walk(codec, checkpoint->slices);
    size_t count = codec_count(codec, checkpoint->setting_count, SETTINGS_MAX);
    for (size_t i = 0; i < count; i++) {
        struct changed_setting *setting =
            codec->reading ? checkpoint_add_setting(checkpoint) : &checkpoint->settings[i];
        codec_text(codec, setting->key, sizeof setting->key);
        codec_text(codec, setting->loaded, sizeof setting->loaded);
        codec_text(codec, setting->wanted, sizeof setting->wanted);
        codec_text(codec, setting->in_force, sizeof setting->in_force);
    }
}

void checkpoint_destroy(struct checkpoint *checkpoint)
{
    if (!checkpoint)
        return;
    ledger_destroy(checkpoint->ledger);
    slice_log_release(checkpoint->slices);
    free(checkpoint->settings);
    free(checkpoint);
}

struct changed_setting *checkpoint_add_setting(struct checkpoint *checkpoint)
{
    size_t count = checkpoint->setting_count++;
    checkpoint->settings =
        reallocate(checkpoint->settings, count, count + 1, sizeof *checkpoint->settings);
    return &checkpoint->settings[count];
}

struct bytes checkpoint_encode(const struct checkpoint *checkpoint)
{
    struct checkpoint copy = *checkpoint;
    struct codec codec = codec_writer();
    walk_checkpoint(&codec, &copy);
    return codec.bytes;
}

struct checkpoint *checkpoint_decode(const struct bytes *content)
{
    struct codec codec = codec_reader(content);
    struct checkpoint *checkpoint = allocate(1, sizeof *checkpoint);
    checkpoint->ledger = allocate(1, sizeof *checkpoint->ledger);
    checkpoint->slices = slice_log_create(SLICES_KEPT_LIVE);
    walk_checkpoint(&codec, checkpoint);
    if (!codec.failed && codec.left == 0)
        return checkpoint;
    checkpoint_destroy(checkpoint);
    return NULL;
}

static void walk_irf(struct codec *codec, void *item)
{
    struct irf_curve *curve = &((struct channel_irf *)item)->curve;
    curve->bins = codec_count(codec, curve->bins, SIZE_MAX);
    codec_real(codec, &curve->bin_ns);
    if (codec->reading)
        curve->counts = reallocate(curve->counts, 0, curve->bins, sizeof *curve->counts);
    for (size_t bin = 0; bin < curve->bins; bin++) {
        double count = fmax(curve->counts[bin], 0);
        codec_real(codec, codec->reading ? &curve->counts[bin] : &count);
    }
}

static void walk_irfs(struct codec *codec, char identity[IDENTITY_SIZE], struct decay_table *irfs)
{
    codec_text(codec, identity, IDENTITY_SIZE);
    if (codec->bytes.version > 1)
        codec_table(codec, irfs, sizeof(struct channel_irf), walk_irf);
    for (unsigned channel = 0; codec->bytes.version == 1 && channel < 64; channel++)
        walk_irf(codec, decay_obtain(irfs, whole_decay(channel), sizeof(struct channel_irf)));
}

struct bytes irfs_encode(const char *identity, const struct irf_set *irfs)
{
    char copy[IDENTITY_SIZE];
    snprintf(copy, sizeof copy, "%s", identity);
    struct codec codec = codec_writer();
    walk_irfs(&codec, copy, &(struct decay_table){irfs->channels.count, irfs->channels.items});
    return codec.bytes;
}

bool irfs_decode(const struct bytes *content, char identity[IDENTITY_SIZE], struct irf_set *irfs)
{
    struct codec codec = codec_reader(content);
    identity[0] = '\0';
    walk_irfs(&codec, identity, &irfs->channels);
    return !codec.failed && codec.left == 0;
}
