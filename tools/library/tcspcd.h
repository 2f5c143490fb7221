/* libtcspcd: fluorescence lifetimes from a histogram or a file, as tcspcd finds them.
 *
 * Any thread may call any function at any time; allow it 1 MiB of stack. Nothing is printed, and
 * bad input or a lack of memory is an error like any other. Loading the library switches GSL's
 * error handler off, and FFTW's planner lock on.
 *
 * `settings` is NULL, or a list of "section.key=value" that ends with NULL; see settings.md. */
#ifndef TCSPCD_H
#define TCSPCD_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum tcspcd_status {
    TCSPCD_DONE,    /* the result's `quality` says whether there is a lifetime */
    TCSPCD_FAILED,  /* a file could not be read */
    TCSPCD_INVALID, /* an argument or a setting is wrong */
};

struct tcspcd_histogram {
    const double *counts; /* as counted: whole, and not negative */
    size_t bins;
    const double *irf; /* or NULL; on any scale, in the same bins unless irf.bin_ps is set */
    size_t irf_bins;
    double bin_ps;
    double period_ns; /* 0: unknown */
    uint64_t pulses;  /* of the laser, for the pile-up correction; 0: unknown */
};

/* Release it with tcspcd_free. */
struct tcspcd_answer {
    enum tcspcd_status status;
    /* Unless done, {"error": {"code": ..., "text": ...}}. */
    const char *json;
    /* From tcspcd_fit, whose JSON has null in their place. Each may be NULL, and NAN is unknown. */
    size_t curve_points, density_points;
    const double *counts, *fit, *residuals, *irf;
    const double *density, *lower, *upper;
    /* From tcspcd_images, each of its `images` in turn: by plane, row and column. */
    const float *planes;
};

/* The JSON is a result as in protocol.md. NULL if memory ran out. */
struct tcspcd_answer *tcspcd_fit(const struct tcspcd_histogram *histogram,
                                 const char *const *settings);

/* The JSON is what `tcspc-analyze --json` prints. NULL if memory ran out. */
struct tcspcd_answer *tcspcd_analyze(const char *path, const char *const *settings);

/* The same, and a list `images` with one for each channel of a scan; see images.md. */
struct tcspcd_answer *tcspcd_images(const char *path, const char *const *settings);

void tcspcd_free(struct tcspcd_answer *answer);

#ifdef __cplusplus
}
#endif
#endif
