/* The calls before a measurement. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "tests/hardware/standin.h"

static bool is_timeharp_n(void)
{
    return MODEL == TH260 && strcmp(text_of("model", ""), "TimeHarp 260 N") == 0;
}

static double base_ps(void)
{
    return number_of("base_ps", BY_MODEL(5, 1, 1, 4, is_timeharp_n() ? 250 : 25));
}

static int binning_steps(void)
{
    return (int)BY_MODEL(24, 24, 26, 8, 22);
}

int API(GetLibraryVersion)(char *text)
{
    put_text(text, 8, text_of("version", IS_HH500 ? "1.0" : MODEL == PH330 ? "2.0" : "3.0"));
    return 0;
}

int API(GetErrorString)(char *text, int code)
{
    put_text(text, 40, code == USB_READ_FAILED ? "ERROR_USB_BULKRD_FAIL" : "ERROR_OTHER");
    return 0;
}

int API(OpenDevice)(int index, char *serial)
{
    ENTER(CLOSED, index);
    char name[16];
    snprintf(name, sizeof name, "serial%d", index);
    put_text(serial, 8, text_of(name, ""));
    if (!serial[0] || number_of("unplugged", 0) != 0)
        return OPEN_FAILED;
    if (number_of("busy", 0) != 0)
        return BUSY;
    unit_at(index)->stage = OPEN;
    return 0;
}

int API(CloseDevice)(int index)
{
    ENTER(CLOSED | OPEN | INITIALISED, index);
    bool was_running = unit_at(index)->stage == RUNNING;
    unit_at(index)->stage = CLOSED;
    REQUIRE(!was_running || number_of("unplugged", 0) != 0);
    return 0;
}

#if MODEL == PH || MODEL == TH260
int API(Initialize)(int index, int mode)
{
    ENTER(OPEN | READY, index, mode);
#else
int API(Initialize)(int index, int mode, int reference)
{
    ENTER(OPEN | READY, index, mode, reference);
    REQUIRE(reference == 0 || reference == 1);
#endif
    REQUIRE(mode == 2 || mode == 3);
    if (number_of("refuses_option", 0) != 0)
        return BAD_OPTION;
    *unit_at(index) = (struct unit){.stage = BY_MODEL(0, 0, 1, 1, 0) != 0 ? UNCALIBRATED : READY,
                                    .mode = mode,
                                    .divider = 1,
                                    .changed_s = now_s()};
    return 0;
}

int API(GetHardwareInfo)(int index, char *model, char *part, char *version)
{
    static const char *const names[] = {"MultiHarp 150 16P", "PicoHarp 330", "HydraHarp 400",
                                        "PicoHarp 300", "TimeHarp 260 P"};
    ENTER(INITIALISED, index);
    put_text(model, MODEL == MH ? 24 : 16, text_of("model", names[MODEL - 1]));
    put_text(part, 8, "930000");
    put_text(version, MODEL == TH260 ? 16 : 8, "2.0");
    return 0;
}

int API(GetFeatures)(int index, int *features)
{
    ENTER(INITIALISED, index);
    *features = (int)number_of("features", 0x07);
    return 0;
}

int API(SetMarkerEdges)(int index, int first, int second, int third, int fourth)
{
    ENTER(READY, index, first, second, third, fourth);
    REQUIRE(((first | second | third | fourth) & ~1) == 0);
    return 0;
}

int API(SetMarkerEnable)(int index, int first, int second, int third, int fourth)
{
    ENTER(READY, index, first, second, third, fourth);
    REQUIRE(((first | second | third | fourth) & ~1) == 0);
    return 0;
}

int API(GetBaseResolution)(int index, double *ps, int *steps)
{
    ENTER(INITIALISED, index);
    *ps = base_ps();
    *steps = binning_steps();
    return 0;
}

int API(SetSyncDiv)(int index, int factor)
{
    ENTER(READY, index, factor);
    REQUIRE(factor >= 1 && factor <= BY_MODEL(16, IS_HH500 ? 16 : 8, 16, 8, 8) &&
            !(factor & (factor - 1)));
    unit_at(index)->divider = factor;
    unit_at(index)->changed_s = now_s();
    return 0;
}

int API(SetBinning)(int index, int code)
{
    ENTER(READY, index, code);
    REQUIRE(unit_at(index)->mode == 3 && code >= 0 && code < binning_steps());
    unit_at(index)->binning = code;
    return 0;
}

int API(SetOffset)(int index, int offset)
{
    ENTER(READY, index, offset);
    REQUIRE(unit_at(index)->mode == 3 && offset >= 0 &&
            offset <= BY_MODEL(1e8, 1e8, 5e5, 1e9, 1e8));
    return 0;
}

int API(GetResolution)(int index, double *ps)
{
    ENTER(INITIALISED, index);
    *ps = ldexp(base_ps(), unit_at(index)->binning);
    return 0;
}

#if MODEL == HH || MODEL == PH
int API(Calibrate)(int index)
{
    ENTER(UNCALIBRATED | READY, index);
    unit_at(index)->stage = READY;
    return 0;
}
#endif

/* `input` is 0 for the sync and counts the detectors from 1. */
#if MODEL != MH
static int set_cfd(int index, int input, int level, int zero_cross)
{
    REQUIRE(input >= 0 && input <= input_count() && !is_timeharp_n());
    REQUIRE(MODEL != PH330 || unit_at(index)->cfd[input]);
    REQUIRE(level >= BY_MODEL(0, -1500, 0, 0, -1200) && level <= BY_MODEL(0, 0, 1000, 800, 0));
    REQUIRE(zero_cross >= BY_MODEL(0, -100, 0, 0, -40) && zero_cross <= BY_MODEL(0, 0, 40, 20, 0));
    unit_at(index)->trigger[input] = true;
    return 0;
}

int API(SetInputCFD)(int index, int channel, int level, int zero_cross)
{
    ENTER(READY, index, channel, level, zero_cross);
    REQUIRE(channel >= 0);
    return set_cfd(index, channel + (MODEL != PH), level, zero_cross);
}
#endif

#if MODEL != MH && MODEL != PH
int API(SetSyncCFD)(int index, int level, int zero_cross)
{
    ENTER(READY, index, level, zero_cross);
    return set_cfd(index, 0, level, zero_cross);
}
#endif

#if MODEL != HH && MODEL != PH
static int set_edge(int index, int input, int level, int edge)
{
    REQUIRE(input >= 0 && input <= input_count() && (MODEL != TH260 || is_timeharp_n()));
    REQUIRE(!unit_at(index)->cfd[input] && (edge == 0 || edge == 1));
    REQUIRE(fabs((double)level) <= BY_MODEL(1200, 1500, 0, 0, 1200));
    unit_at(index)->trigger[input] = true;
    return 0;
}

int API(SetSyncEdgeTrg)(int index, int level, int edge)
{
    ENTER(READY, index, level, edge);
    return set_edge(index, 0, level, edge);
}

int API(SetInputEdgeTrg)(int index, int channel, int level, int edge)
{
    ENTER(READY, index, channel, level, edge);
    REQUIRE(channel >= 0);
    return set_edge(index, channel + 1, level, edge);
}
#endif

#if MODEL == PH330
static int set_mode(int index, int input, int mode)
{
    REQUIRE(input >= 0 && input <= input_count() && (mode == 0 || mode == 1));
    unit_at(index)->cfd[input] = mode;
    unit_at(index)->trigger[input] = false;
    return 0;
}

int API(SetSyncTrgMode)(int index, int mode)
{
    ENTER(READY, index, mode);
    return set_mode(index, 0, mode);
}

int API(SetInputTrgMode)(int index, int channel, int mode)
{
    ENTER(READY, index, channel, mode);
    REQUIRE(channel >= 0);
    return set_mode(index, channel + 1, mode);
}
#endif

#if MODEL == PH
int API(EnableRouting)(int index, int enable)
{
    ENTER(READY, index, enable);
    REQUIRE(enable == 0 || enable == 1);
    unit_at(index)->routing = enable;
    return 0;
}

int API(GetRouterVersion)(int index, char *model, char *version)
{
    ENTER(READY, index);
    put_text(model, 8, text_of("router", "PHR 800"));
    put_text(version, 8, "2.0");
    return 0;
}

/* This router has three of its four inputs, and no CFD. */
int API(SetPHR800Input)(int index, int channel, int level, int edge)
{
    ENTER(READY, index, channel, level, edge);
    REQUIRE(unit_at(index)->routing && !text_of("router", NULL));
    REQUIRE(channel >= 0 && channel < 4 && level >= -1600 && level <= 2400 && (edge & ~1) == 0);
    unit_at(index)->router_set = true;
    return channel < 3 ? 0 : BAD_ARGUMENT;
}

int API(SetPHR800CFD)(int index, int channel, int level, int zero_cross)
{
    ENTER(READY, index, channel, level, zero_cross);
    REQUIRE(level >= 0 && level <= 800 && zero_cross >= 0 && zero_cross <= 20);
    return BAD_ARGUMENT;
}

int API(SetSyncOffset)(int index, int ps)
#else
int API(GetNumOfInputChannels)(int index, int *count)
{
    ENTER(INITIALISED, index);
    *count = input_count();
    return 0;
}

int API(SetInputChannelOffset)(int index, int channel, int ps)
{
    ENTER(READY, index, channel, ps);
    REQUIRE(channel >= 0 && channel < input_count() && ps >= -99999 && ps <= 99999);
    return 0;
}

int API(SetInputChannelEnable)(int index, int channel, int enable)
{
    ENTER(READY, index, channel, enable);
    REQUIRE(channel >= 0 && channel < input_count() && (enable == 0 || enable == 1));
    return 0;
}

int API(SetSyncChannelOffset)(int index, int ps)
#endif
{
    ENTER(READY, index, ps);
    REQUIRE(ps >= -99999 && ps <= 99999);
    return 0;
}
