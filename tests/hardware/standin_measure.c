/* Rates, and a measurement that serves the file "records" as the test appends to it. */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tests/hardware/standin.h"

static long served_bytes;
static int reads_since_end;

static int read_meter(int index, int channel, int *hz)
{
    struct unit *unit = unit_at(index);
    REQUIRE(now_s() - unit->changed_s >= 0.1);
    REQUIRE(channel >= -1 && channel < input_count());
    if (channel >= 0) {
        unit->rates_read |= 1ULL << channel;
        *hz = (int)number_of("count_hz", 0);
        return 0;
    }
    /* A sync that is too fast behind its divider is undercounted. */
    double sync_hz = number_of("sync_hz", 40e6);
    double limit_hz = unit->divider * BY_MODEL(78e6, 81e6, 12.5e6, 10.5e6, 39.9e6);
    double step_hz = number_of("meter_step_hz", 1);
    *hz = (int)(step_hz * round(sync_hz / fmax(1, ceil(sync_hz / limit_hz)) / step_hz));
    unit->sync_rate_read = true;
    return 0;
}

int API(GetCountRate)(int index, int channel, int *hz)
{
    ENTER(READY | RUNNING, index, channel);
    REQUIRE(channel >= 0);
    return read_meter(index, channel - (MODEL == PH), hz);
}

#if MODEL != PH
int API(GetSyncRate)(int index, int *hz)
{
    ENTER(READY | RUNNING, index);
    return read_meter(index, -1, hz);
}

int API(GetSyncPeriod)(int index, double *seconds)
{
    ENTER(RUNNING, index);
    *seconds = 1 / number_of("sync_hz", 40e6);
    return 0;
}
#endif

#if MODEL == MH || MODEL == PH330
int API(GetAllCountRates)(int index, int *sync_hz, int *input_hz)
{
    ENTER(READY | RUNNING, index);
    for (int channel = 0; channel < input_count(); channel++)
        read_meter(index, channel, &input_hz[channel]);
    return read_meter(index, -1, sync_hz);
}
#endif

int API(GetWarnings)(int index, int *warnings)
{
    ENTER(READY | RUNNING, index);
    REQUIRE(unit_at(index)->sync_rate_read);
    REQUIRE(__builtin_popcountll(unit_at(index)->rates_read) == input_count());
    *warnings = (int)number_of("warnings", 0) | (number_of("sync_hz", 1) == 0);
    return 0;
}

int API(GetWarningsText)(int index, char *text, int warnings)
{
    ENTER(READY | RUNNING, index);
    put_text(text, 16384,
             warnings == 0x40 ? "WARNING_INPT_RATE_TOO_HIGH:\n  too bright\n\n" : "other");
    return 0;
}

int API(StartMeas)(int index, int ms)
{
    ENTER(READY, index, ms);
    REQUIRE(ms >= 1 && ms <= 360000000);
    for (int input = 0; input <= input_count(); input++)
        REQUIRE(unit_at(index)->trigger[input]);
    REQUIRE(!unit_at(index)->routing || unit_at(index)->router_set || text_of("router", NULL));
    unit_at(index)->stage = RUNNING;
    reads_since_end = 0;
    return 0;
}

int API(StopMeas)(int index)
{
    ENTER(READY | RUNNING, index);
    unit_at(index)->stage = READY;
    unlink(path_of("flags"));
    bool drained = number_of("ended", 0) == 0 || reads_since_end >= 6;
    unlink(path_of("ended"));
    REQUIRE(drained);
    return 0;
}

int API(CTCStatus)(int index, int *ended)
{
    ENTER(READY | RUNNING, index);
    *ended = (int)number_of("ended", 0);
    return 0;
}

int API(GetFlags)(int index, int *flags)
{
    ENTER(READY | RUNNING, index);
    *flags = (int)number_of("flags", 0) | (int)BY_MODEL(0x20, 0x20, 0x20, 0, 0);
    return 0;
}

#if MODEL == MH || MODEL == PH330
int API(ReadFiFo)(int index, unsigned *buffer, int *count)
{
    const int wanted = 1048576;
    ENTER(RUNNING, index);
#else
int API(ReadFiFo)(int index, unsigned *buffer, int wanted, int *count)
{
    ENTER(RUNNING, index);
    REQUIRE(wanted > 0 && wanted <= 131072 && wanted % (MODEL == PH ? 512 : 128) == 0);
#endif
    buffer[wanted - 1] = 0;
    *count = 0;
    FILE *file = fopen(path_of("records"), "r");
    if (file) {
        fseek(file, served_bytes, SEEK_SET);
        *count = (int)fread(buffer, 4, (size_t)fmin(wanted, number_of("read_size", wanted)), file);
        served_bytes += 4L * *count;
        fclose(file);
    }
    reads_since_end += number_of("ended", 0) != 0;
    return 0;
}
