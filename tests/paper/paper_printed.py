"""The figures printed in F. Comte and T. Rebafka, "Adaptive Density Estimation in the Pile-up
Model Involving Measurement Errors"."""

# The noise's variance and mu.
COLUMNS = ((0.2, 0.5), (0.2, 1.5), (0.2, 2.0), (1.0, 0.5), (1.0, 1.5), (1.0, 2.0))

# Table 1: 100 x MISE in those columns, with the exact and with the sampled noise.
TABLE_1 = {
    ("exponential", "Gamma"): ((.063, .081, .112, .061, .088, .115),
                               (.063, .081, .112, .061, .087, .115)),
    ("exponential", "Exponential"): ((1.11, 1.20, 1.45, 1.36, 1.40, 1.67),
                                     (1.11, 1.19, 1.46, 1.36, 1.40, 1.67)),
    ("exponential", "Pareto"): ((4.25, 4.55, 5.45, 6.62, 6.58, 8.09),
                                (4.23, 4.56, 5.47, 6.62, 6.58, 8.09)),
    ("exponential", "Weibull"): ((10.6, 9.46, 9.22, 21.4, 26.7, 39.5),
                                 (8.54, 9.40, 9.30, 22.1, 26.7, 40.1)),
    ("biexponential", "Gamma"): ((.060, .075, .113, .061, .088, .114),
                                 (.060, .075, .113, .062, .089, .114)),
    ("biexponential", "Exponential"): ((1.06, 1.14, 1.49, 1.23, 1.37, 1.62),
                                       (1.06, 1.14, 1.48, 1.25, 1.37, 1.62)),
    ("biexponential", "Pareto"): ((4.15, 4.31, 5.08, 6.08, 6.41, 7.43),
                                  (4.14, 4.30, 5.07, 6.11, 6.49, 7.45)),
    ("biexponential", "Weibull"): ((10.2, 8.89, 8.29, 24.7, 29.4, 40.1),
                                   (8.25, 8.75, 8.31, 24.9, 29.5, 40.4)),
}

# The trigonometric basis without noise, by mu. The paper calls them MISE; their size is that of
# 100 x MISE.
NOISE_FREE = {
    "Gamma": {0.01: .0434, 0.5: .0519, 2.0: .0610},
    "Exponential": {0.01: 2.325, 0.5: 2.3306, 2.0: 2.4329},
    "Pareto": {0.01: 9.6035, 0.5: 9.6801, 2.0: 9.7500},
    "Weibull": {0.01: 81.010, 0.5: 80.1796, 2.0: 82.6353},
}

# The measurement, and the bi-exponential that was fitted to its IRF.
LIFETIME_NS = 2.54
MU = 0.166
PHOTONS = 1_743_811
FITTED_IRF = {"alpha": 0.961, "beta": 0.941, "nu_per_ns": 5.74, "tau_per_ns": 5.89}
