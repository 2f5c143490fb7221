/* PHD (PicoHarp 300), HHD (HydraHarp) and THD (TimeHarp 200). */
#include "drivers/formats/bytes.h"
#include "drivers/formats/curves.h"
#include "drivers/formats/legacy.h"

enum {
    PHD_BYTES = 536,
    PHD_BOARD_BYTES = 156,
    PHD_CURVE_BYTES = 172,
    PHD_BIN_NS_AT = 92,
    PHD_BINS_AT = 96,
    PHD_DURATION_MS_AT = 104,
    PHD_SYNC_RATE_AT = 112,
    PHD_OFFSET_AT = 136,

    HHD_INPUT_BYTES = 16,
    HHD_CURVE_BYTES = 264,
    HHD_BIN_PS_AT = 200,
    HHD_DURATION_MS_AT = 216,
    HHD_SYNC_RATE_AT = 236,
    HHD_BINS_AT = 256,
    HHD_OFFSET_AT = 260,

    /* Version 6.0 has as many bytes more of text before the figures, and in each board. */
    THD_NAME_BYTES = 24,
    THD_BINS_AT = 304,
    THD_CURVES_AT = 308,
    THD_BITS_AT = 312,
    THD_BOARDS_AT = 320,
    THD_MODE_AT = 328,
    THD_BYTES = 516,
    THD_BOARD_BYTES = 24,
    THD_CURVE_BYTES = 100,
    THD_DURATION_MS_AT = 64,
    THD_SYNC_RATE_AT = 72,
    THD_BIN_NS_AT = 88,
};

static struct stated_curve phd_curve(const unsigned char *bytes)
{
    return (struct stated_curve){
        .offset = load_i32(bytes + PHD_OFFSET_AT),
        .bins = load_i32(bytes + PHD_BINS_AT),
        .bin_ps = round_to_digits(load_float(bytes + PHD_BIN_NS_AT) * 1e3, 7),
        .sync_rate_hz = load_i32(bytes + PHD_SYNC_RATE_AT),
        .duration_s = load_i32(bytes + PHD_DURATION_MS_AT) / 1e3,
    };
}

static struct stated_curve hhd_curve(const unsigned char *bytes)
{
    return (struct stated_curve){
        .offset = load_i32(bytes + HHD_OFFSET_AT),
        .bins = load_i32(bytes + HHD_BINS_AT),
        .bin_ps = load_double(bytes + HHD_BIN_PS_AT),
        .sync_rate_hz = load_i32(bytes + HHD_SYNC_RATE_AT),
        .duration_s = load_i32(bytes + HHD_DURATION_MS_AT) / 1e3,
    };
}

/* The headers of all curves, and then their counts. */
static bool read_listed(struct reader *reader, const unsigned char *header, size_t bytes_each,
                        struct stated_curve (*parse)(const unsigned char *bytes))
{
    snprintf(reader->info.device, sizeof reader->info.device, "%.*s", LEGACY_VERSION_AT,
             (const char *)header);
    struct stated_curve curves[CHANNELS_MAX];
    size_t count = curves_allowed(reader, load_u32(header + LEGACY_CURVES_AT));
    for (size_t i = 0; i < count; i++) {
        unsigned char bytes[HHD_CURVE_BYTES];
        if (!reader_header(reader, bytes, bytes_each))
            return false;
        curves[i] = parse(bytes);
        curves[i].dead_time_ns = usual_dead_time_ns(reader->info.device);
    }
    return curves_read(reader, curves, count);
}

bool phd_open(struct reader *reader)
{
    unsigned char header[PHD_BYTES];
    return reader_header(reader, header, sizeof header) &&
           legacy_check(reader, header, "2.0", LEGACY_BITS_AT) &&
           legacy_skip(reader, load_u32(header + PICOHARP_BOARDS_AT), PHD_BOARD_BYTES) &&
           read_listed(reader, header, PHD_CURVE_BYTES, phd_curve);
}

bool hhd_open(struct reader *reader)
{
    unsigned char header[HYDRAHARP_BYTES];
    return reader_header(reader, header, sizeof header) &&
           legacy_check(reader, header, "1.0 2.0", LEGACY_BITS_AT) &&
           legacy_skip(reader, load_u32(header + HYDRAHARP_INPUTS_AT), HHD_INPUT_BYTES) &&
           read_listed(reader, header, HHD_CURVE_BYTES, hhd_curve);
}

/* Here each curve's counts follow its own header. */
static bool read_thd_curves(struct reader *reader, size_t count, int64_t bins)
{
    for (size_t i = 0; i < count; i++) {
        unsigned char bytes[THD_CURVE_BYTES];
        if (input_take(&reader->input, bytes, sizeof bytes) < sizeof bytes) {
            curves_warn_cut(reader, i);
            break;
        }
        struct stated_curve curve = {
            .offset = (int64_t)reader->input.position,
            .bins = bins,
            .bin_ps = round_to_digits(load_float(bytes + THD_BIN_NS_AT) * 1e3, 7),
            .sync_rate_hz = load_i32(bytes + THD_SYNC_RATE_AT),
            .duration_s = load_i32(bytes + THD_DURATION_MS_AT) / 1e3,
        };
        if (!curves_read(reader, &curve, 1))
            return false;
    }
    return true;
}

bool thd_open(struct reader *reader)
{
    unsigned char header[THD_BYTES + THD_NAME_BYTES];
    if (!reader_header(reader, header, THD_BYTES))
        return false;
    size_t more = header[LEGACY_VERSION_AT] == '6' ? THD_NAME_BYTES : 0;
    const unsigned char *figures = header + more;
    if (load_u32(figures + THD_MODE_AT) == MODE_T2)
        return reader_refuse(reader, "unread-format",
                             "this is a T3R file of TimeHarp 200 time tags, which cannot be read; "
                             "save the decay as THD, or export it as text");
    snprintf(reader->info.device, sizeof reader->info.device, "TimeHarp 200");
    return reader_header(reader, header + THD_BYTES, more) &&
           legacy_check(reader, header, "2.0 3.0 5.0 6.0", THD_BITS_AT + more) &&
           legacy_skip(reader, load_u32(figures + THD_BOARDS_AT), THD_BOARD_BYTES + more) &&
           read_thd_curves(reader, curves_allowed(reader, load_u32(figures + THD_CURVES_AT)),
                           load_i32(figures + THD_BINS_AT));
}
