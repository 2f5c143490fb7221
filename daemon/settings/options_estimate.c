/* Options of the IRF and the exponential fit. */
#include "daemon/settings/option.h"

static const char *const presences[] = {"auto", "true", "false", NULL};
static const char *const gate_words[] = {"auto", "none", NULL};

const struct option_spec estimate_options[] = {
    {"irf.model", "auto", CHOICE(estimate.irf.model, irf_model_names),
     .help =
         "`auto` is the measured IRF if there is one, else a fitted Gaussian, which is `tailed` "
         "if the data show a detector's tail (none for a list of arrivals). `none` fits the "
         "decay's tail alone."},
    {"irf.shift_ns", "auto", REAL(estimate.irf.shift_ns, -1e9, 1e9), .keyword = "auto",
     .help = "Fixes the shift of a measured IRF, the centre of a Gaussian one or the start of "
             "the others; `auto` fits it."},
    {"irf.fwhm_ns", "auto", REAL(estimate.irf.fwhm_ns, 1e-6, 1e9), .keyword = "auto",
     .help = "Fixes the full width at half maximum of the Gaussian IRF; `auto` fits it."},
    {"irf.tau_ns", "none", REAL(estimate.irf.tau_ns, 1e-6, 1e9), .keyword = "none",
     .help = "Mean of the exponential IRF, which starts at time 0."},
    {"irf.alpha", "2", REAL(estimate.irf.alpha, 1e-9, 1e9),
     .help = "The bi-exponential IRF is (alpha nu exp(-nu t) - beta tau exp(-tau t)) / "
             "(alpha - beta). This is the weight of its fall."},
    {"irf.beta", "1", REAL(estimate.irf.beta, 0, 1e9),
     .help = "Weight of the rise of the bi-exponential IRF."},
    {"irf.nu_per_ns", "none", REAL(estimate.irf.nu_per_ns, 1e-9, 1e6), .keyword = "none",
     .help = "Rate of the fall of the bi-exponential IRF."},
    {"irf.tau_per_ns", "none", REAL(estimate.irf.tau_per_ns, 1e-9, 1e6), .keyword = "none",
     .help = "Rate of the rise of the bi-exponential IRF."},
    {"irf.background_counts", "auto", REAL(estimate.irf.background_counts, 0, 1e15),
     .keyword = "auto",
     .help = "Counts per bin to subtract from a measured IRF; `auto` takes its flat floor."},
    {"irf.reference_tau_ns", "none", REAL(estimate.irf.reference_tau_ns, 0, 1e9), .keyword = "none",
     .help =
         "Lifetime of the dye that was recorded as the IRF; 0 says that it is scattered light."},

    {"fit.components", "auto", WHOLE(estimate.fit.components, 1, COMPONENTS_MAX), .keyword = "auto",
     .help = "Number of exponentials, the fixed ones and a rising one included."},
    {"fit.rise", "auto", CHOICE(estimate.fit.rise, presences),
     .help = "Whether one component rises, and so has a negative share; `auto` asks the data."},
    {"fit.fixed_tau_ns", "", LIST(estimate.fit.fixed_tau_ns, 1e-6, 1e9),
     .help = "Lifetimes of known components; only their shares are fitted."},
    {"fit.shared_tau", "false", FLAG(estimate.fit.shared_tau),
     .help = "One set of lifetimes for all channels of a run, or for all files given to "
             "tcspc-analyze. Each keeps its own shares."},
    {"fit.start_ns", "auto", REAL(estimate.fit.start_ns, 0, 1e12), .keyword = "auto",
     .help =
         "Start of the range to fit, after the sync. A start beyond the rise gives a tail fit."},
    {"fit.end_ns", "auto", REAL(estimate.fit.end_ns, 1e-9, 1e12), .keyword = "auto",
     .help = "End of the range to fit."},
    {"fit.background_fraction", "auto", REAL(estimate.fit.background_fraction, 0, 0.999999),
     .keyword = "auto",
     .help = "Fixes the flat background's share of the light in the range fitted; `auto` fits it."},
    {"fit.curve_points", "512", INTEGER(estimate.fit.curve_points, 0, 65536),
     .help = "Most points in the curves for a display; 0 leaves them out."},

    {"gate.edges_ns", "auto", LIST(estimate.fit.gate_edges_ns, 0, 1e12), .choices = gate_words,
     .help = "With several lasers in turn: the times after the sync at which one's window ends and "
             "the next begins. `auto` finds them; `none` fits one decay."},
    {0},
};
