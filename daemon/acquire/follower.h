/* Follows each channel from photon to photon, which costs several times what counting does. So it
 * follows the start of a run, and if no channel needs it by then, rests: it takes short samples,
 * until one shows a need or the light changes. From then on it follows everything.
 *
 * It changes course only at stops, which lie at fixed numbers of records. */
#pragma once

#include "daemon/acquire/lane.h"
#include "drivers/records/layout.h"

struct follower;

struct follower *follower_create(void);
void follower_destroy(struct follower *follower);

/* How many records of the source may come before the next stop, and that so many have. */
uint64_t follower_room(const struct follower *follower);
void follower_advance(struct follower *follower, size_t records);
/* Takes T3 records, if it is following just now. */
void follower_add(struct follower *follower, const struct record_format *format, bool shared,
                  const uint32_t *words, size_t count);
/* Counts the intervals that still wait for neighbours. */
void follower_flush(struct follower *follower);
/* The next record does not continue the last. */
void follower_break(struct follower *follower);
/* What it has counted, as a tally of nothing but intervals. The caller takes it on and clears it.
 */
struct tally *follower_counted(struct follower *follower);

/* At a stop: a bit for each lane whose plan is due. A lane has the number of its channel, or if
 * shared 0. Each is then to be planned afresh, and follower_go_on called. */
uint64_t follower_stop(struct follower *follower);
struct lane *follower_lane(struct follower *follower, unsigned index, struct plan_request *request);
void follower_go_on(struct follower *follower);
/* Makes every plan due at once, and follows everything until they are made. */
void follower_doubt_plans(struct follower *follower);
