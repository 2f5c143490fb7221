/* The hot loop: counts T3 records by their upper bits, with no branch and no decoding. */
#pragma once

#include "daemon/acquire/tally.h"
#include "drivers/records/survey.h"

struct bin_counter;

struct bin_counter *bin_counter_create(const struct record_format *format);
void bin_counter_destroy(struct bin_counter *counter);

void bin_counter_add(struct bin_counter *counter, const uint32_t *words, size_t count,
                     const struct survey *survey);
/* So many channels and bins are in use that emptying it takes milliseconds. */
bool bin_counter_is_large(const struct bin_counter *counter);
/* Its 32-bit counters must be emptied before more is added. */
bool bin_counter_is_full(const struct bin_counter *counter);
/* Those that it holds. */
uint64_t bin_counter_photons(const struct bin_counter *counter, unsigned channel);
void bin_counter_empty_into(struct bin_counter *counter, struct tally *tally);
