/* Options of the density estimators. */
#include "daemon/settings/option.h"

const struct option_spec density_options[] = {
    {"density.method", "smooth", CHOICE(estimate.density.method, density_method_names),
     .help = "How the density is estimated. Only `smooth` and `sinc` remove the IRF."},
    {"density.points", "512", INTEGER(estimate.density.points, 2, 65536),
     .help = "Points at which the density is given."},
    {"density.end_ns", "auto", REAL(estimate.density.end_ns, 1e-6, 1e12), .keyword = "auto",
     .help = "The density is given up to this lifetime; `auto` follows the decay to its end."},
    {"density.kappa", "2.5", REAL(estimate.density.kappa, 0, 1e6),
     .help = "Penalty constant of `trig`, `poly` and `wavelet`. Larger is smoother."},
    {"density.sinc_kappa", "3", REAL(estimate.density.sinc_kappa, 0, 1e6),
     .help = "Penalty constant of `sinc`. Larger is smoother."},
    {"density.sinc_log_kappa", "0", REAL(estimate.density.sinc_log_kappa, 0, 1e6),
     .help = "Weight of the term in ln n in the penalty of `sinc`, under first-photon pile-up."},
    {"density.poly_degree", "2", INTEGER(estimate.density.poly_degree, 0, POLY_DEGREE_MAX),
     .help = "Degree of the pieces of `poly`."},
    {"density.wavelet_moments", "4", INTEGER(estimate.density.wavelet_moments, 1, 10),
     .help = "Vanishing moments of the Daubechies wavelet; 1 is the Haar wavelet."},
    {"density.dimension", "auto", WHOLE(estimate.density.dimension, 1, 65536), .keyword = "auto",
     .help = "Fixes the model of `trig`, `poly` or `wavelet`: the largest of at most this "
             "dimension."},
    {"density.cutoff_per_ns", "auto", REAL(estimate.density.cutoff_per_ns, 1e-12, 1e6),
     .keyword = "auto",
     .help = "Fixes the cut-off m of `sinc`, which keeps angular frequencies up to pi times m."},
    {0},
};
