#include "daemon/estimate/exposure.h"

/* Over a stretch in which the live pulses go linearly from `from` to `to`, photons divided by
 * their logarithmic mean give the integrated rate. The series needs no logarithm, and stays above
 * zero when a bin uses up the last live pulse. */
static double logarithmic_mean(double from, double to)
{
    from = from > 0 ? from : 0;
    to = to > 0 ? to : 0;
    double sum = from + to;
    if (sum == 0)
        return 0;
    double spread = (from - to) / sum;
    double x = spread * spread;
    return 0.5 * sum *
           (1 - x * (1.0 / 3 + x * (4.0 / 45 + x * (44.0 / 945 + x * (428.0 / 14175)))));
}

void exposure_first_photon(const struct blinding *blinding, double pulses, double *exposure)
{
    for (size_t k = 0; k < blinding->bins; k++)
        exposure[k] =
            logarithmic_mean(pulses - blinding->before[k], pulses - blinding->before[k + 1]);
}

static double live_at(const struct blinding *blinding, double pulses, double dead_bins, double time)
{
    return pulses - blinding_until(blinding, time) + blinding_until(blinding, time - dead_bins);
}

void exposure_dead_time(const struct blinding *blinding, double pulses, double dead_bins,
                        size_t bins, double *exposure)
{
    double turns = floor(dead_bins / blinding->period);
    double rest = dead_bins - turns * blinding->period;
    double ready = pulses - turns * blinding->total;
    /* The live pulses have a kink where the recoveries pass from one bin to the next. */
    double kink_same_period = rest - floor(rest);
    double kink_last_period = rest - blinding->period - floor(rest - blinding->period);

    double start = live_at(blinding, ready, rest, 0);
    for (size_t k = 0; k < bins; k++) {
        double kink = (double)k + 1 > rest ? kink_same_period : kink_last_period;
        double middle = live_at(blinding, ready, rest, (double)k + kink);
        double end = live_at(blinding, ready, rest, (double)k + 1);
        double early = logarithmic_mean(start, middle);
        double late = logarithmic_mean(middle, end);
        exposure[k] = early > 0 && late > 0 ? early * late / (kink * late + (1 - kink) * early)
                                            : kink * early + (1 - kink) * late;
        start = end;
    }
}
