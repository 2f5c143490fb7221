/* Light that varies: how much it does, and the exposure that follows it. */
#pragma once

#include "daemon/estimate/pileup/ages.h"

/* The weights' own noise adds this much error for each unit of sensitivity to pile-up. */
static const double WEIGHT_NOISE = 0.4;
/* Flicker moves a lifetime by about this times its variance and the sensitivity to pile-up. */
static const double FLICKER_EFFECT = 2;

struct unsteadiness {
    double brightness; /* photons a pulse, as the mean photon saw it */
    double variance;   /* relative, of the brightness that the weights follow; 0 if none shows */
    double flicker;    /* likewise, of what is too fast for them */
    bool matters;
};

struct unsteadiness unsteadiness_of(const struct interval_table *table);

/* Dark counts do not follow the brightness, so their share of a cell keeps the plain exposure. */
struct weighting {
    bool on;
    double dark;       /* counts a pulse in one cell */
    double dark_share; /* of all the light */
    double dark_shares[CELLS_MAX];
    /* Neighbours blur the brightness, so the weights change the exposure too little. This share of
     * the change is added; what then remains of the blur is a relative variance. */
    double sharpening, blur;
};

static inline double sharpened(double weighted, double plain, double sharpening)
{
    return sharpening > 0 && weighted > 0 && plain > 0
               ? weighted * powf((float)(weighted / plain), (float)sharpening)
               : weighted;
}

/* Turns the weights on, for that table. */
void weighting_find(struct weighting *weighting, const struct interval_table *table,
                    const struct blindness *blindness);
/* Finds the shares anew, for these counts and exposures. */
void weighting_share(struct weighting *weighting, const double *counts, const double *plain,
                     const double *weighted, size_t cells);
/* From the `weighted` exposure to that of light and dark counts together. */
void weighting_mix(const struct weighting *weighting, const double *plain, double *weighted,
                   size_t cells);
/* That exposure, or with the weights off the plain one. */
void weighting_expose(const struct weighting *weighting, const struct age_sums *sums,
                      const struct blindness *blindness, double *exposure);
