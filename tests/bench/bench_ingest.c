/* Ingest against its baselines, on simulated records. Prints `name value unit` lines. */
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/processor.h"
#include "daemon/acquire/ingest.h"
#include "daemon/estimate/pileup/plan.h"
#include "tests/bench/records.h"

enum {
    REPEATS = 11
};

struct workload {
    const char *name;
    const char *settings[8];
    enum vectors widest;
};

#define BINS_4096 "sim.period_ns=20.48", "sim.bin_ps=5"
#define T2 BINS_4096, "sim.channels=2", "sim.mu=0.1", "sim.record_format=generic-t2"

static const struct workload workloads[] = {
    {"two_channels", {BINS_4096, "sim.channels=2", "sim.mu=0.0096"}, VECTORS_AVX512},
    {"bright", {BINS_4096, "sim.channels=2", "sim.mu=0.5"}, VECTORS_AVX512},
    {"guarded",
     {BINS_4096, "sim.channels=2", "sim.mu=0.5", "sim.detector=spad-a", "sim.scan_spread=1"},
     VECTORS_AVX512},
    {"few_bins",
     {BINS_4096, "sim.mu=0.02", "sim.law=none", "sim.irf_fwhm_ns=0.005"},
     VECTORS_AVX512},
    {"64_channels",
     {"sim.period_ns=163.84", "sim.bin_ps=5", "sim.channels=64", "sim.mu=0.01", "sim.tau_ns=50"},
     VECTORS_AVX512},
    {"overflows", {BINS_4096, "sim.mu=0.00002", "sim.record_format=hydraharp1-t3"}, VECTORS_AVX512},
    {"t2", {T2}, VECTORS_AVX512},
    {"t2_avx2", {T2}, VECTORS_AVX2},
};

static double feed_s(struct ingest *ingest, const struct records *records)
{
    double start_s = cpu_s();
    for (size_t done = 0; done < RECORDS; done += BLOCK_WORDS) {
        struct block block = block_at(records, done);
        ingest_block(ingest, &block);
    }
    ingest_finish(ingest);
    return cpu_s() - start_s;
}

/* Twice in one run, as only its start bears the trial of the detector. Returns the photons of one
 * pass. */
static uint64_t run_ingest(const struct records *records, double *first_s, double *later_s)
{
    struct ingest *ingest = ingest_create();
    ingest_set_planner(ingest, plan_intervals, NAN);
    ingest_begin_stream(ingest, &records->info);
    *first_s = feed_s(ingest, records);
    uint64_t photons = tally_photons(&ingest_ledger(ingest)->tally, whole_decay(0));
    *later_s = feed_s(ingest, records);
    ingest_destroy(ingest);
    return photons;
}

static bool measure(const struct workload *workload)
{
    const struct records *records = simulate_records(workload->settings);
    bool t3 = !record_is_t2(records->info.records);
    double first_s[REPEATS], ingest_s[REPEATS], obvious_s[REPEATS];
    processor_limit(workload->widest);
    for (size_t i = 0; i < REPEATS; i++) {
        uint64_t photons = run_ingest(records, &first_s[i], &ingest_s[i]), expected = photons;
        obvious_s[i] = t3 ? obvious_loop_s(records, &expected) : 0;
        if (photons != expected) {
            fprintf(stderr, "%s: ingest and the baseline disagree\n", workload->name);
            return false;
        }
    }
    print_rate("first", workload->name, first_s, REPEATS);
    print_rate("ingest", workload->name, ingest_s, REPEATS);
    if (t3)
        print_rate("obvious", workload->name, obvious_s, REPEATS);
    return true;
}

/* The baseline for the whole daemon. It spares itself the header, which it counts as records. */
static bool read_and_count(const char *path)
{
    static struct plain_counts counts;
    static uint32_t words[BLOCK_WORDS];
    int fd = open(path, O_RDONLY);
    ssize_t size;
    while ((size = read(fd, words, sizeof words)) > 0)
        count_plainly(&counts, words, (size_t)size / sizeof *words);
    printf("overflows %llu records\n", (unsigned long long)counts.overflows);
    return size == 0;
}

/* Usage: bench_ingest [WORKLOAD | --read FILE] */
int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "--read") == 0)
        return read_and_count(argv[2]) ? EXIT_SUCCESS : EXIT_FAILURE;
    memory_keep_spare();
    bool agreed = true;
    for (size_t i = 0; i < LENGTH(workloads); i++)
        if (argc == 1 || strcmp(argv[1], workloads[i].name) == 0)
            agreed &= measure(&workloads[i]);
    return agreed ? EXIT_SUCCESS : EXIT_FAILURE;
}
