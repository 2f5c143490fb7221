/* The tags that a recording adds to a standard PTU header; docs/files.md describes them. Files
 * that are out there depend on these names and meanings. */
#pragma once

enum {
    /* Raised only by a change that an older reader would get wrong. */
    RECORDING_VERSION = 1
};

#define RECORDING_TAG_VERSION "TCSPCD_Version"
#define RECORDING_TAG_TICK "TCSPCD_Tick_ns"
#define RECORDING_TAG_BIN "TCSPCD_Bin_ps"
#define RECORDING_TAG_PERIOD "TCSPCD_Period_ns"
#define RECORDING_TAG_COUNTS_PULSES "TCSPCD_CountsPulses"
#define RECORDING_TAG_SHARED_DEAD_TIME "TCSPCD_SharedDeadTime"
#define RECORDING_TAG_SYNC_BLIND "TCSPCD_SyncBlind_ns"
#define RECORDING_TAG_QUIET_END "TCSPCD_QuietEnd_ticks"
/* One text, in as many tags as it takes. */
#define RECORDING_TAG_NOTES "TCSPCD_Notes"
/* Text of "record:lost;" entries. Some readers cannot skip a binary tag. */
#define RECORDING_TAG_GAPS "TCSPCD_Gaps"
