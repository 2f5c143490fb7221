/* The daemon's latest messages, as JSON text. One thread stores them and any number read them.
 * Results stay unparsed, as most are replaced before anybody asks for them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The daemon sends a status every second; after this long without one it counts as gone. */
static const double SILENCE_S = 3;

struct latest;

struct latest *latest_create(void);
void latest_destroy(struct latest *latest);

/* Both take over `text`. NULL forgets the message. */
void latest_set_status(struct latest *latest, char *text);
void latest_set_result(struct latest *latest, unsigned channel, char *text);
void latest_forget_results(struct latest *latest);

/* An allocated copy; NULL while the daemon is gone. */
char *latest_status(struct latest *latest);
/* An allocated copy. NULL if there is none, and `*tag` is then 0; NULL too if `*tag` is that of
 * the present result already. Tags never repeat. */
char *latest_result(struct latest *latest, unsigned channel, uint64_t *tag);
/* False if no channel has a result. */
bool latest_first_channel(struct latest *latest, unsigned *channel);
