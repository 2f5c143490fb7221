#include "daemon/serve/status.h"

#include <string.h>

#include "daemon/run/events.h"
#include "daemon/serve/result_json.h"

static struct rate_sample present_counts(const struct ledger *ledger)
{
    struct rate_sample now = {.duration_s = ledger->tally.duration_s,
                              .records = ledger->totals.records,
                              .pulses = ledger->tally.pulses};
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        now.photons[channel] = tally_photons(&ledger->tally, whole_decay(channel));
    return now;
}

static void follow_counts(struct status_meter *meter, const struct run *run)
{
    if (meter->sample_count > 0 && meter->counts_version == run->counts_version)
        return;
    meter->counts_version = run->counts_version;
    meter->samples[0] = (struct rate_sample){0};
    meter->sample_count = 1;
}

void status_sample(struct status_meter *meter, struct run *run)
{
    ingest_settle(run->ingest);
    follow_counts(meter, run);
    if (meter->sample_count == RATE_SAMPLES)
        memmove(meter->samples, meter->samples + 1, --meter->sample_count * sizeof *meter->samples);
    meter->samples[meter->sample_count++] = present_counts(ingest_ledger(run->ingest));
}

static json_t *source_to_json(const struct run *run, const struct time_axis *axis)
{
    const struct stream_info *stream = &run->stream;
    return json_pack("{sssosososo}", "driver", run->in_force.source.driver, "format",
                     stream->format[0] ? text_to_json(stream->format) : json_null(), "device",
                     stream->device[0] ? text_to_json(stream->device) : json_null(), "bin_ps",
                     known_to_json(axis->bin_ps), "period_ns", known_to_json(axis->period_ns));
}

static json_t *recording_to_json(const struct run *run)
{
    if (!run->recorder)
        return json_null();
    struct recorder_progress progress;
    recorder_describe(run->recorder, &progress);
    return json_pack("{sososo}", "name", text_to_json(progress.name), "path",
                     text_to_json(progress.path), "bytes", count_to_json(progress.bytes));
}

static const char *irf_origin(const struct run *run, unsigned channel)
{
    if (irf_set_find(&run->captured_irfs, channel))
        return "captured";
    return run_irf(run, channel) ? "file" : NULL;
}

static void put_rates(json_t *status, const struct status_meter *meter, const struct run *run,
                      const struct ledger *ledger)
{
    const struct rate_sample now = present_counts(ledger), *then = &meter->samples[0];
    double span_s = now.duration_s - then->duration_s;
    bool flowing = run->phase == PHASE_ACQUIRING && !run->device_lost && span_s > 0;
    double per_s = flowing ? 1 / span_s : 0, photon_rate_hz = 0;
    json_t *channels = json_array();
    for (uint64_t left = ledger_channels(ledger); left; left &= left - 1) {
        int channel = __builtin_ctzll(left);
        double rate_hz = per_s * (double)(now.photons[channel] - then->photons[channel]);
        photon_rate_hz += rate_hz;
        json_array_append_new(channels, json_pack("{sisososs?}", "channel", channel, "photons",
                                                  count_to_json(now.photons[channel]), "rate_hz",
                                                  number_to_json(rate_hz), "irf",
                                                  irf_origin(run, (unsigned)channel)));
    }
    json_object_set_new(status, "record_rate_hz",
                        number_to_json(per_s * (double)(now.records - then->records)));
    json_object_set_new(status, "photon_rate_hz", number_to_json(photon_rate_hz));
    json_object_set_new(status, "sync_rate_hz",
                        number_to_json(per_s * (double)(now.pulses - then->pulses)));
    json_object_set_new(status, "channels", channels);
}

static void put_counts(json_t *status, const struct run *run, const struct ledger *ledger)
{
    const struct totals *totals = &ledger->totals;
    json_object_set_new(status, "records", count_to_json(totals->records));
    json_object_set_new(status, "photons", count_to_json(totals->photons));
    json_object_set_new(status, "markers", count_to_json(totals->markers));
    json_object_set_new(status, "cycles", count_to_json(ledger->tally.pulses));
    json_object_set_new(status, "duration_s", number_to_json(ledger->tally.duration_s));
    json_object_set_new(status, "lost_records", count_to_json(totals->lost_records));
    json_object_set_new(status, "gaps", count_to_json(totals->gaps));
    json_object_set_new(status, "delivered_records", count_to_json(run_delivered_records(run)));
}

json_t *status_to_json(struct status_meter *meter, struct run *run)
{
    follow_counts(meter, run);
    const struct ledger *ledger = ingest_ledger(run->ingest);
    json_t *status =
        json_pack("{ssss?sssfsososo}", "state", run_state_name(run), "end_reason",
                  end_reason_name(run->phase == PHASE_ENDED ? run->end_reason : END_NONE),
                  "version", TCSPCD_VERSION, "started", meter->started_unix_s, "instrument",
                  text_to_json(run->settings.instrument), "run", count_to_json(run->number),
                  "source", source_to_json(run, &ledger->axis));
    put_counts(status, run, ledger);
    put_rates(status, meter, run, ledger);
    json_object_set_new(status, "ring_fill", number_to_json(ring_fill(run->ring)));
    json_object_set_new(status, "recording", recording_to_json(run));
    struct notices warnings;
    run_collect_warnings(run, &warnings);
    json_object_set_new(status, "warnings", notices_to_json(&warnings));
    return status;
}
