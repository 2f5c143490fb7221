/* What the fuzz targets share. The first byte of an input chooses the parser and its settings. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "daemon/acquire/ingest.h"
#include "daemon/settings/settings.h"

/* Aborts, so that the fuzzer keeps the input. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_violated(#condition, __LINE__))
_Noreturn void fuzz_violated(const char *condition, int line);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Writes a file into a directory of this process's own. The path lasts until the next call. */
const char *fuzz_file(const char *name, const uint8_t *data, size_t size);

/* The defaults, with the "key=value" words of `assignments`. Valid until the next call. */
struct settings *fuzz_settings(const char *assignments);

/* Tables of 64 channels by 32768 bins take so long to add up that only short inputs get them. */
void fuzz_narrow_photons(const struct record_format *format, uint32_t *words, size_t count);

/* Opens `file` and takes all of it through ingest. */
void fuzz_read(const struct file_config *file);

/* Every photon of the totals is in some channel's snapshot. Destroys `ingest`. */
void fuzz_check_counts(struct ingest *ingest);
