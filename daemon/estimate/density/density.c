#include "daemon/estimate/density/density.h"

#include <math.h>

#include "common/memory.h"

struct density_estimator {
    double model;
};

struct density_estimator *density_estimator_create(void)
{
    return allocate(1, sizeof(struct density_estimator));
}

void density_estimator_destroy(struct density_estimator *estimator)
{
    free(estimator);
}

void density_estimate(struct density_estimator *estimator, const struct density_config *config,
                      const struct observation *observation, bool reselect, struct density *density,
                      struct notices *warnings)
{
    (void)estimator, (void)observation, (void)reselect, (void)warnings;
    *density = (struct density){.method = config->method, .model = NAN};
}
