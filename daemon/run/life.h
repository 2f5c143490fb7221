/* A run's life. Every change of a run's state is one step of this function. */
#pragma once

#include "daemon/state/checkpoint.h"

enum life_state {
    LIFE_ACQUIRING,
    LIFE_DRAINING, /* told to stop, and counting what is still in the ring */
    LIFE_CLOSING,  /* the counts are final; the last results and the recording are not yet */
    LIFE_ENDED,
    LIFE_STATES,
};

enum life_event {
    ON_START,
    ON_STOP,
    ON_DRAINED,
    ON_DURATION,
    ON_PHOTONS,
    ON_PRECISION,
    ON_END_OF_DATA,
    ON_SOURCE_FAILED,
    ON_OTHER_STREAM, /* the source is back as another device, or with another time axis */
    ON_CLOSED,
    LIFE_EVENTS,
};

struct life_step {
    enum life_state next;
    enum end_reason ends; /* first the present run becomes a finished one, unless END_NONE */
    bool begins;          /* then a new run begins from zero */
};

struct life_step life_step(enum life_state state, enum life_event event);

static inline bool life_is_counting(enum life_state state)
{
    return state == LIFE_ACQUIRING || state == LIFE_DRAINING;
}

/* As in `status`; NULL for END_NONE. */
const char *end_reason_name(enum end_reason reason);
