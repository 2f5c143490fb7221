/* The members of a result's JSON that tell of the detector and the light. */
#pragma once

#include <jansson.h>

#include "daemon/estimate/pileup/report.h"

void pileup_add_json(json_t *result, const struct pileup_report *report);
