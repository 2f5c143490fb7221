/* What the formats share. Each format's `open` reads a header, and either describes the records
 * that follow it or fills curves. */
#pragma once

#include <string.h>

#include "drivers/formats/input.h"

enum {
    CURVE_BINS_MAX = 1 << 20,
    FILE_BINS_MAX = 1 << 22, /* all curves together */
};

/* Whole numbers up to this are exact, and their sums fit 64 bits. */
static const double BIN_COUNTS_MAX = 1e13;
/* Rate meters and lasers wander by less. */
static const double SAME_RATE = 0.01;

struct recorded_gap {
    uint64_t before_record, lost_records;
};

struct reader {
    struct input input;
    const struct file_config *config;
    struct stream_info info;

    uint64_t records;        /* delivered so far */
    uint64_t stated_records; /* by the header; 0 if it states none */
    struct recorded_gap *gaps;
    size_t gap_count, next_gap;
    /* For records in another layout than the ring's. Fills the block, and says whether it holds
     * records back for the next. */
    bool (*translate)(struct reader *reader, struct block *block);
    size_t stray_bytes; /* of a part of a record that `translate` holds */
    void *scratch;      /* the format's own, freed with the reader */

    struct curve curves[CHANNELS_MAX];
    int64_t all_bins;
    struct notices curve_warnings; /* They join the report's once all curves are read. */
};

/* NULL and `report->error` on failure. `config` outlives the reader. */
struct reader *reader_open(const struct file_config *config, struct driver_report *report);
enum read_status reader_read(struct reader *reader, struct block *block,
                             struct driver_report *report);
void reader_close(struct reader *reader);

/* Sets the report's error, unless a failed read has, and returns false. The sentence follows the
 * file's name. */
bool reader_refuse(struct reader *reader, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void reader_warn(struct reader *reader, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Takes or skips (`bytes` NULL) a part of the header, and refuses a file that ends within it. */
bool reader_header(struct reader *reader, void *bytes, uint64_t size);

static inline bool reader_is_irf(const struct reader *reader)
{
    return strcmp(reader->config->section, "irf") == 0;
}

/* Whether a time from a header, in ps or ns, is one that an instrument could have. */
bool is_plausible_time(double time);
/* Without the last digits' noise, so that 0.025 ns is 25 ps. */
double round_to_digits(double value, int digits);
/* Replace what the file states (anything implausible if nothing) by what the settings say, with a
 * warning where they differ. An unknown bin width is refused; an unknown period becomes 0. */
bool reader_settle_bin(struct reader *reader, double *bin_ps, const char *if_unknown);
void reader_settle_period(struct reader *reader, double *period_ns);

/* The rest of the input is PicoQuant records. `info` holds what the header states about them. */
bool reader_expect_records(struct reader *reader, int64_t stated_records);
/* Only the settings' part of that, for T2 records that are translated. */
bool reader_settle_t2(struct reader *reader);
/* The usual description of records that an instrument wrote; `tick_ns` is T3's sync period. */
void reader_describe_records(struct reader *reader, const struct record_format *format,
                             double tick_ns, double bin_ps);

/* Notes how many the header announces and the file holds. */
void reader_count_records(struct reader *reader, int64_t stated_records);

bool ptu_open(struct reader *reader);
bool phu_open(struct reader *reader);
bool sdt_open(struct reader *reader);
bool sdt_recognises(const unsigned char *bytes, size_t size);
bool spc_open(struct reader *reader);
bool spc_recognises(const unsigned char *bytes, size_t size);
bool swabian_open(struct reader *reader);
bool swabian_recognises(const unsigned char *bytes, size_t size);
bool table_open(struct reader *reader);
bool bare_open(struct reader *reader);
bool arrivals_open(struct reader *reader);

/* Refuses a file that starts like one of a format that is known but not read. */
bool foreign_check(struct reader *reader);
/* Refuses a file that no format recognises, as helpfully as it can. */
bool foreign_refuse(struct reader *reader);
