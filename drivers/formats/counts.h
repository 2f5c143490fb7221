/* From values as people save them back to photon counts that run forwards in time. */
#pragma once

#include "drivers/formats/reader.h"

/* Undoes any scale and subtracted background, with a warning. Returns the first bin whose negative
 * value these do not explain, or else `curve->bins`. */
size_t counts_restore(struct reader *reader, struct curve *curve);

/* Whether the counts rise slowly and fall fast. */
bool counts_run_backwards(const struct curve *curve);
void counts_turn_round(struct reader *reader, struct curve *curve);
