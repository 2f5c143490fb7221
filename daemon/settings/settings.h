/* All settings, as plain data that can be copied. */
#pragma once

#include "common/notice.h"
#include "daemon/acquire/image/config.h"
#include "daemon/estimate/config.h"
#include "drivers/source_config.h"

struct settings {
    char instrument[NAME_SIZE];
    struct source_config source;
    int64_t ring_mib;
    struct estimate_config estimate;
    struct image_config image;
    struct file_config irf_file;
    double irf_channel; /* NAN: the only one, or each channel its own */
    struct {
        int64_t interval_ms, reselect_ms;
        double window_s;
    } estimator;
    struct {
        double every_s, marker, photons; /* each NAN for none */
    } slice;
    double wait_marker; /* likewise */
    struct {
        char publish[PATH_SIZE], control[PATH_SIZE];
        char secret_key_file[PATH_SIZE], allowed_keys_file[PATH_SIZE];
        bool allow_insecure;
    } zmq;
    struct {
        char dir[PATH_SIZE];
        char name[NAME_SIZE];
        bool on_start;
        double split_mib;
        int64_t buffer_mib;
    } record;
    struct {
        char dir[PATH_SIZE];
        double checkpoint_s;
        bool resume;
    } state;
    char archive_path[PATH_SIZE];
    bool use_recorded;
    bool given[512]; /* by an option's place in the table: the user has set it */
};

/* Where a program's settings come from: defaults, then the file, then each `key=value`. */
struct settings_origin {
    const char *path; /* NULL: no file */
    const char **overrides;
    size_t override_count;
};

void settings_defaults(struct settings *settings);
/* One value from its text. A refused value changes nothing. */
bool settings_set(struct settings *settings, const char *key, const char *value,
                  struct notice *error);
struct option_spec;
bool settings_were_given(const struct settings *settings, const struct option_spec *option);
/* Fills `error`, with a suggestion for a near miss, and returns false. */
bool settings_unknown_key(const char *key, struct notice *error);
/* Refuses values that contradict each other. */
bool settings_check(const struct settings *settings, struct notice *error);
/* Reads `origin` over the defaults; settings_check is left to the caller. */
bool settings_load(struct settings *settings, const struct settings_origin *origin,
                   struct notice *error);
