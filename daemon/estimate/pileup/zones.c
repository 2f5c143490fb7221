#include "daemon/estimate/pileup/zones.h"

#include <math.h>
#include <string.h>

#include "daemon/estimate/vectors.h"

/* A climb to this share of the peak is a laser pulse. */
static const double PULSE_SHARE = 0.02;

void zones_sum(const struct zones *zones, const double *values, size_t cells, double sums[ZONES])
{
    memset(sums, 0, ZONES * sizeof *sums);
    for (size_t k = 0; k < cells; k++)
        sums[zones->of_cell[k]] += values[k];
}

void zones_find(struct zones *zones, const double *light, size_t cells)
{
    double total = 0, before = 0, widths[ZONES] = {0};
    for (size_t k = 0; k < cells; k++)
        total += light[k];
    for (size_t k = 0; k < cells; k++) {
        double place = (total > 0 ? before / total : 0) + (double)k / (double)cells;
        zones->of_cell[k] = (uint8_t)(place >= 0 && place < 2 ? place / 2 * ZONES : ZONES - 1);
        widths[zones->of_cell[k]]++;
        before += light[k];
    }
    zones_sum(zones, light, cells, zones->light);
    size_t peak = 0;
    double least = INFINITY, most = 0;
    for (size_t z = 0; z < ZONES; z++) {
        zones->density[z] = 0;
        if (zones->light[z] > 0) {
            zones->density[z] = zones->light[z] / widths[z];
            least = fmin(least, zones->density[z]);
            peak = zones->density[z] > most ? z : peak;
            most = fmax(most, zones->density[z]);
        }
    }
    /* From the peak on. A decay only falls, so a small climb is a flaw and no light of its own. */
    double signal = most - least;
    for (size_t step = 0; step < ZONES; step++) {
        size_t z = (peak + step) % ZONES;
        double above = zones->density[z] - least;
        if (above >= 0 && (above < signal || above > PULSE_SHARE * (most - least)))
            signal = above;
        zones->lift[z] =
            above > 0 && signal > 0 ? signal / zones->density[z] * log((most - least) / signal) : 0;
    }
}

double weighted_square(const double values[ZONES], const double weights[ZONES])
{
    double sum = 0;
    for (size_t z = 0; z < ZONES; z++)
        sum += weights[z] * values[z] * values[z];
    return sum;
}

double project_out(double values[ZONES], const double pattern[ZONES], const double weights[ZONES])
{
    double along = 0, square = weighted_square(pattern, weights);
    if (!(square > 0))
        return 0;
    for (size_t z = 0; z < ZONES; z++)
        along += weights[z] * values[z] * pattern[z];
    for (size_t z = 0; z < ZONES; z++)
        values[z] -= along / square * pattern[z];
    return along / sqrt(square);
}

static void free_amplitude_and_background(const struct zones *zones, const double photons[ZONES],
                                          double change[ZONES])
{
    double amplitude[ZONES], background[ZONES];
    for (size_t z = 0; z < ZONES; z++) {
        amplitude[z] = 1;
        background[z] = zones->density[z] > 0 ? 1 / zones->density[z] : 0;
    }
    project_out(background, amplitude, photons);
    project_out(change, amplitude, photons);
    project_out(change, background, photons);
}

struct leverage leverage_of(const struct zones *zones, const double photons[ZONES])
{
    struct leverage leverage;
    memcpy(leverage.photons, photons, sizeof leverage.photons);
    memcpy(leverage.pull, zones->lift, sizeof leverage.pull);
    free_amplitude_and_background(zones, photons, leverage.pull);
    /* With no information at all, a lifetime is still known to within its own size. */
    double information = weighted_square(leverage.pull, photons) + 1;
    leverage.noise = 1 / sqrt(information);
    for (size_t z = 0; z < ZONES; z++)
        leverage.pull[z] *= photons[z] / information;
    return leverage;
}

double leverage_bias(const struct leverage *leverage, const double change[ZONES])
{
    return dot(leverage->pull, change, ZONES);
}

double leverage_distortion(const struct zones *zones, const struct leverage *leverage,
                           const double change[ZONES])
{
    double left[ZONES], photons = 1;
    memcpy(left, change, sizeof left);
    free_amplitude_and_background(zones, leverage->photons, left);
    for (size_t z = 0; z < ZONES; z++)
        photons += leverage->photons[z];
    return sqrt(weighted_square(left, leverage->photons) / photons);
}
