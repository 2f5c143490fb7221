#include "daemon/run/life.h"

/* clang-format off */
static const struct {
    enum life_state state;
    enum life_event event;
    struct life_step step;
} steps[] = {
    {LIFE_ACQUIRING, ON_START,         {LIFE_ACQUIRING, END_REPLACED,      true}},
    {LIFE_ACQUIRING, ON_OTHER_STREAM,  {LIFE_ACQUIRING, END_OTHER_STREAM,  true}},
    {LIFE_ACQUIRING, ON_STOP,          {LIFE_DRAINING,  END_NONE,          false}},
    {LIFE_ACQUIRING, ON_DURATION,      {LIFE_CLOSING,   END_DURATION,      false}},
    {LIFE_ACQUIRING, ON_PHOTONS,       {LIFE_CLOSING,   END_PHOTONS,       false}},
    {LIFE_ACQUIRING, ON_PRECISION,     {LIFE_CLOSING,   END_PRECISION,     false}},
    {LIFE_ACQUIRING, ON_END_OF_DATA,   {LIFE_CLOSING,   END_OF_DATA,       false}},
    {LIFE_ACQUIRING, ON_SOURCE_FAILED, {LIFE_CLOSING,   END_SOURCE_FAILED, false}},

    {LIFE_DRAINING,  ON_START,         {LIFE_ACQUIRING, END_STOPPED,       true}},
    {LIFE_DRAINING,  ON_DRAINED,       {LIFE_CLOSING,   END_STOPPED,       false}},
    {LIFE_DRAINING,  ON_OTHER_STREAM,  {LIFE_CLOSING,   END_STOPPED,       false}},
    {LIFE_DRAINING,  ON_DURATION,      {LIFE_CLOSING,   END_DURATION,      false}},
    {LIFE_DRAINING,  ON_PHOTONS,       {LIFE_CLOSING,   END_PHOTONS,       false}},
    {LIFE_DRAINING,  ON_END_OF_DATA,   {LIFE_CLOSING,   END_OF_DATA,       false}},
    {LIFE_DRAINING,  ON_SOURCE_FAILED, {LIFE_CLOSING,   END_SOURCE_FAILED, false}},

    {LIFE_CLOSING,   ON_CLOSED,        {LIFE_ENDED,     END_NONE,          false}},
    {LIFE_CLOSING,   ON_START,         {LIFE_ACQUIRING, END_NONE,          true}},

    {LIFE_ENDED,     ON_START,         {LIFE_ACQUIRING, END_NONE,          true}},
};
/* clang-format on */

struct life_step life_step(enum life_state state, enum life_event event)
{
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++)
        if (steps[i].state == state && steps[i].event == event)
            return steps[i].step;
    return (struct life_step){.next = state};
}

const char *end_reason_name(enum end_reason reason)
{
    static const char *const names[] = {
        NULL,        "stopped",       "end-of-data", "duration",      "photons",
        "precision", "source-failed", "replaced",    "source-changed"};
    return names[reason];
}
