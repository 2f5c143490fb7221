#include "drivers/formats/sdt_measurement.h"

#include <math.h>

#include "common/utf8.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/counts.h"
#include "drivers/formats/curves.h"

enum {
    TAC_RANGE_AT = 64,
    TAC_GAIN_AT = 68,
    BINS_AT = 82,
    PLANNED_S_AT = 92,
    STOPS_ON_TIME_AT = 100,
    CARD_AT = 117,
    CARD_BYTES = 16,
    COMPENSATES_AT = 137,
    SCAN_AT = 173,
    ZOOM_AT = 203,
    ZOOM_ON = 0x10,
    STOPPED_S_AT = 215,
    SYNC_RATE_MIN_AT = 231,
    SYNC_RATE_MAX_AT = 247,
    COUNT_RATE_MAX_AT = 259,
    LAST_PHOTON_S_AT = 291,
    OVERRUNS_AT = 295,
    IMAGE_AT = 309,
    BYTES_USED = 325,
};

/* That of the cards with a time-to-amplitude converter, to within a quarter. */
static const double TAC_DEAD_TIME_NS = 100;
/* The rate meter is read only now and then. A mean this far above its peak took longer than said.
 */
static const double ABOVE_PEAK_RATE = 2;

static struct sdt_scan scan_at(const unsigned char *bytes)
{
    return (struct sdt_scan){load_u32(bytes), load_u32(bytes + 4),
                             (double)load_u32(bytes + 8) * load_u32(bytes + 12)};
}

/* The time to the stop includes the wait for a scanner's first frame, so the last photon's is
 * better. With compensation, the card's timer stood still while it was blind. */
static void take_duration(struct sdt_measurement *measurement, const unsigned char *bytes)
{
    double planned_s = load_u16(bytes + STOPS_ON_TIME_AT) ? load_float(bytes + PLANNED_S_AT) : 0;
    double stopped_s = load_float(bytes + STOPPED_S_AT);
    double last_photon_s = load_u16(bytes + OVERRUNS_AT) ? 0 : load_float(bytes + LAST_PHOTON_S_AT);
    bool ran_out = planned_s > 0 && !(stopped_s > 0 && stopped_s < planned_s);
    measurement->compensated = load_u16(bytes + COMPENSATES_AT) && ran_out && !(last_photon_s > 0);
    measurement->duration_s = last_photon_s > 0                            ? last_photon_s
                              : stopped_s > 0 && !measurement->compensated ? stopped_s
                                                                           : planned_s;
}

bool sdt_measurement_read(struct reader *reader, size_t size, struct sdt_measurement *measurement)
{
    unsigned char bytes[BYTES_USED] = {0};
    size_t used = size < sizeof bytes ? size : sizeof bytes;
    if (size < BINS_AT + 2)
        return reader_refuse(reader, "bad-header", "the measurements are not described");
    if (!reader_header(reader, bytes, used) || !reader_header(reader, NULL, size - used))
        return false;
    char *card = reader->info.device;
    snprintf(card, sizeof reader->info.device, "%.*s", CARD_BYTES, (const char *)bytes + CARD_AT);
    utf8_make_printable(card);
    size_t bins = load_u16(bytes + BINS_AT);
    double slowest_hz = load_float(bytes + SYNC_RATE_MIN_AT);
    double fastest_hz = load_float(bytes + SYNC_RATE_MAX_AT);
    bool steady = fabs(slowest_hz - fastest_hz) <= SAME_RATE * fastest_hz;
    *measurement = (struct sdt_measurement){
        .bins = bins ? bins : 1 << 16,
        .dead_time_ns = strstr(card, "QC") || strstr(card, "DPC") ? 0 : TAC_DEAD_TIME_NS,
        .scan = scan_at(bytes + SCAN_AT),
        .image = scan_at(bytes + IMAGE_AT),
        .sync_rate_hz = steady ? (slowest_hz + fastest_hz) / 2 : fmax(slowest_hz, fastest_hz),
        .sync_steady = steady,
        .peak_count_rate_hz = load_float(bytes + COUNT_RATE_MAX_AT),
    };
    unsigned gain = load_u16(bytes + TAC_GAIN_AT);
    /* A zoomed converter spreads only a part of the range over its bins. */
    if (gain > 0 && !(bytes[ZOOM_AT] & ZOOM_ON))
        measurement->bin_ps = round_to_digits(
            load_float(bytes + TAC_RANGE_AT) * 1e12 / (gain * (double)measurement->bins), 7);
    take_duration(measurement, bytes);
    return true;
}

bool sdt_describe(struct reader *reader, const struct sdt_measurement *measurement,
                  struct curve *curves, size_t count)
{
    double photons = 0;
    for (struct curve *curve = curves; curve < curves + count; curve++) {
        /* The card may add more than 1 for a photon, and the program saves what it calculated. */
        if (counts_restore(reader, curve) < curve->bins)
            return reader_refuse(reader, "bad-block", "a curve has a negative count");
        for (size_t bin = 0; bin < curve->bins; bin++)
            photons += curve->counts[bin];
    }
    struct stated_curve stated = {
        .bin_ps = measurement->bin_ps,
        .sync_rate_hz = measurement->sync_rate_hz,
        .duration_s = measurement->duration_s,
        .dead_time_ns = measurement->dead_time_ns,
    };
    /* Back to the real time, so that the correction for pile-up takes the dead time out once. */
    if (measurement->compensated && photons > 0) {
        stated.duration_s += photons * stated.dead_time_ns * 1e-9;
        reader_warn(reader, "dead-time-compensated",
                    "The card had made up for its dead time by measuring longer. That is allowed "
                    "for, and not corrected twice.");
    }
    /* As when several cycles were added up, and the time is that of one. */
    bool too_many = measurement->peak_count_rate_hz > 0 &&
                    photons > ABOVE_PEAK_RATE * measurement->peak_count_rate_hz * stated.duration_s;
    for (struct curve *curve = curves; curve < curves + count; curve++) {
        if (!curve_describe(reader, curve, &stated))
            return false;
        if (too_many || !measurement->sync_steady)
            curve->pulses = 0;
    }
    return true;
}
