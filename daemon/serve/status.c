#include "daemon/serve/status.h"

#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/serve/result_json.h"
#include "daemon/serve/run_json.h"

struct rate_sample {
    double duration_s;
    uint64_t records, pulses, photons[CHANNELS_MAX];
};

struct status_meter {
    const struct feeder *feeder;
    double started_unix_s;
    uint64_t zeroings;
    size_t sample_count;
    struct rate_sample samples[5]; /* oldest first */
};

struct status_meter *status_meter_create(const struct feeder *feeder)
{
    return duplicate(&(struct status_meter){feeder, .started_unix_s = unix_s()}, 1,
                     sizeof(struct status_meter));
}

static struct rate_sample present_counts(const struct ledger *ledger)
{
    struct rate_sample now = {.duration_s = ledger->tally.duration_s,
                              .records = ledger->totals.records,
                              .pulses = ledger->tally.pulses};
    FOR_COUNTED (decay, &ledger->tally)
        if (decay->key.part == DECAY_WHOLE)
            now.photons[decay->key.channel] = decay_photons(decay);
    return now;
}

static void follow_counts(struct status_meter *meter, const struct run *run)
{
    if (meter->zeroings == run_facts(run)->zeroings)
        return;
    meter->zeroings = run_facts(run)->zeroings;
    meter->samples[0] = (struct rate_sample){0};
    meter->sample_count = 1;
}

void status_sample(struct status_meter *meter, struct run *run)
{
    follow_counts(meter, run);
    if (meter->sample_count == LENGTH(meter->samples))
        memmove(meter->samples, meter->samples + 1, --meter->sample_count * sizeof *meter->samples);
    meter->samples[meter->sample_count++] =
        present_counts(pipeline_ledger(run_pipeline(run), true));
}

static json_t *source_to_json(struct run *run, const struct time_axis *axis)
{
    const struct stream_info *stream = &run_facts(run)->stream;
    return json_pack("{sssosososo}", "driver", setup_in_force(run_setup(run))->source.driver,
                     "format", stream->format[0] ? text_to_json(stream->format) : json_null(),
                     "device", stream->device[0] ? text_to_json(stream->device) : json_null(),
                     "bin_ps", known_to_json(axis->bin_ps), "period_ns",
                     known_to_json(axis->period_ns));
}

/* A run can end before a slow disk has taken the last of its recording, which may yet fail. */
static json_t *recording_to_json(struct run *run, const struct notices *warnings)
{
    struct recorder *recorder = recording_active(run_recording(run));
    bool closing = !recorder;
    if (closing && run_facts(run)->state == LIFE_ENDED &&
        !notices_find(warnings, "recording-failed"))
        recorder = recording_closing(run_recording(run), UINT64_MAX);
    struct recorder_progress progress = {0};
    if (recorder)
        progress = recorder_describe(recorder);
    if (!progress.path[0])
        return json_null();
    return json_pack("{sososo sb}", "name", text_to_json(progress.name), "path",
                     text_to_json(progress.path), "bytes", count_to_json(progress.bytes), "closing",
                     closing);
}

static void put_rates(json_t *status, const struct status_meter *meter, struct run *run,
                      const struct ledger *ledger)
{
    const struct rate_sample now = present_counts(ledger), *then = &meter->samples[0];
    double span_s = now.duration_s - then->duration_s;
    bool flowing =
        life_is_counting(run_facts(run)->state) && run_facts(run)->link != LINK_LOST && span_s > 0;
    double per_s = flowing ? 1 / span_s : 0, photon_rate_hz = 0;
    json_t *channels = json_array();
    for (unsigned channel = 0; channel < LENGTH(now.photons); channel++) {
        if (now.photons[channel] == 0)
            continue;
        double rate_hz = per_s * (double)(now.photons[channel] - then->photons[channel]);
        photon_rate_hz += rate_hz;
        json_array_append_new(channels, json_pack("{sisososs?}", "channel", channel, "photons",
                                                  count_to_json(now.photons[channel]), "rate_hz",
                                                  number_to_json(rate_hz), "irf",
                                                  setup_irf_origin(run_setup(run), channel)));
    }
    json_object_set_new(status, "record_rate_hz",
                        number_to_json(per_s * (double)(now.records - then->records)));
    json_object_set_new(status, "photon_rate_hz", number_to_json(photon_rate_hz));
    json_object_set_new(status, "sync_rate_hz",
                        number_to_json(per_s * (double)(now.pulses - then->pulses)));
    json_object_set_new(status, "channels", channels);
}

static void put_counts(json_t *status, struct run_totals totals, const struct ledger *ledger)
{
    json_object_set_new(status, "records", count_to_json(totals.counted.records));
    json_object_set_new(status, "photons", count_to_json(totals.counted.photons));
    json_object_set_new(status, "markers", count_to_json(totals.counted.markers));
    json_object_set_new(status, "cycles", count_to_json(ledger->tally.pulses));
    json_object_set_new(status, "duration_s", number_to_json(ledger->tally.duration_s));
    json_object_set_new(status, "lost_records", count_to_json(totals.counted.lost_records));
    json_object_set_new(status, "gaps", count_to_json(totals.counted.gaps));
    json_object_set_new(status, "delivered_records", count_to_json(totals.delivered_records));
}

static const char *state_name(const struct run_facts *facts)
{
    if (facts->state == LIFE_ENDED)
        return facts->end_reason == END_STOPPED ? "idle" : "finished";
    return facts->link == LINK_LOST ? "device-lost" : "acquiring";
}

json_t *status_to_json(struct status_meter *meter, struct run *run)
{
    follow_counts(meter, run);
    const struct run_facts *facts = run_facts(run);
    const struct ledger *ledger = pipeline_ledger(run_pipeline(run), false);
    struct flow flow = feeder_flow(meter->feeder);
    struct notices warnings;
    run_collect_warnings(run, flow, &warnings);
    json_t *status =
        json_pack("{ssss?sssfsososo}", "state", state_name(facts), "end_reason",
                  end_reason_name(facts->state == LIFE_ENDED ? facts->end_reason : END_NONE),
                  "version", TCSPCD_VERSION, "started", meter->started_unix_s, "instrument",
                  text_to_json(setup_wanted(run_setup(run))->instrument), "run",
                  count_to_json(facts->number), "source", source_to_json(run, &ledger->axis));
    put_title(status, &facts->title);
    json_object_set_new(status, "waiting_for_marker",
                        life_is_counting(facts->state) && facts->goal.wait_marker
                            ? json_integer(facts->goal.wait_marker)
                            : json_null());
    put_counts(status, run_totals(run, flow), ledger);
    put_rates(status, meter, run, ledger);
    json_object_set_new(status, "ring_fill", number_to_json(ring_fill(meter->feeder->ring)));
    json_object_set_new(status, "recording", recording_to_json(run, &warnings));
    json_object_set_new(status, "warnings", notices_to_json(&warnings));
    return status;
}
