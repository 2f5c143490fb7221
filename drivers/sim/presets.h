/* Detectors with published figures; docs/simulator.md gives the sources. */
#pragma once

#include "drivers/sim/config.h"

/* Those of the preset that `config` names, or for `custom` its own. */
const struct sim_detector_figures *sim_detector_figures(const struct sim_config *config);
