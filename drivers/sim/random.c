#include "drivers/sim/random.h"

#include <pthread.h>

static double exponential_density(double x)
{
    return exp(-x);
}

static double exponential_inverse(double height)
{
    return -log(height);
}

static double exponential_tail(struct sim_random *random, double start)
{
    return start - log(sim_uniform(random));
}

static double gaussian_density(double x)
{
    return exp(-x * x / 2);
}

static double gaussian_inverse(double height)
{
    return sqrt(-2 * log(height));
}

static double gaussian_tail(struct sim_random *random, double start)
{
    for (;;) {
        double excess = -log(sim_uniform(random)) / start;
        if (sim_uniform(random) < gaussian_density(excess))
            return start + excess;
    }
}

struct sim_ziggurat sim_exponential_ziggurat = {.density = exponential_density,
                                                .draw_tail = exponential_tail};
struct sim_ziggurat sim_gaussian_ziggurat = {.density = gaussian_density,
                                             .draw_tail = gaussian_tail};

/* The lowest layer holds the tail, which starts where the layers then just reach the peak. */
static void build(struct sim_ziggurat *ziggurat, double (*inverse)(double), double tail_start,
                  double tail_area)
{
    double *widths = ziggurat->widths, height = ziggurat->density(tail_start);
    double area = tail_start * height + tail_area;
    widths[0] = area / height;
    widths[1] = tail_start;
    for (size_t layer = 1; layer + 1 < SIM_LAYERS; layer++) {
        height += area / widths[layer];
        widths[layer + 1] = inverse(height);
    }
}

static void build_both(void)
{
    const double exponential_start = 7.69711747013104972, gaussian_start = 3.6541528853610088;
    build(&sim_exponential_ziggurat, exponential_inverse, exponential_start,
          exp(-exponential_start));
    build(&sim_gaussian_ziggurat, gaussian_inverse, gaussian_start,
          sqrt(M_PI / 2) * erfc(gaussian_start / M_SQRT2));
}

void sim_random_prepare(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, build_both);
}

double sim_ziggurat_edge(struct sim_random *random, const struct sim_ziggurat *ziggurat,
                         size_t layer, double x)
{
    const double *widths = ziggurat->widths;
    while (x >= widths[layer + 1]) {
        if (layer == 0)
            return ziggurat->draw_tail(random, widths[1]);
        double floor = ziggurat->density(widths[layer]);
        double ceiling = ziggurat->density(widths[layer + 1]);
        if (floor + (ceiling - floor) * sim_uniform(random) < ziggurat->density(x))
            break;
        uint64_t bits = sim_random_bits(random);
        layer = bits % SIM_LAYERS;
        x = sim_ziggurat_x(ziggurat, bits);
    }
    return x;
}
