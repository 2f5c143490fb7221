/* What ingest needs to know of a channel to count its intervals: the guard times to keep apart, and
 * the light that an interval has seen. */
#pragma once

#include "daemon/acquire/intervals.h"

interval_planner plan_intervals;
