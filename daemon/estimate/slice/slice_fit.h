/* One slice's mean lifetime and verdict, by the run's own fitter and with the run's IRF. */
#pragma once

#include "daemon/estimate/slice/exposer.h"
#include "daemon/estimate/slice/slice_figures.h"

/* `work` is room to work in, and keeps nothing that bears on the next slice. `photons` are all of
 * the slice's, used or not. */
struct slice_figures slice_fit(struct lifetime_fit *work, const struct basis *basis,
                               const struct exposed_slice *slice, uint64_t photons);
