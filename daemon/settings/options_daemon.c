/* Options of the daemon itself. */
#include "daemon/settings/option.h"
#include "drivers/driver.h"

const struct option_spec daemon_options[] = {
    {"instrument.name", "tcspcd", TEXT(instrument), .effect = EFFECT_RESTART,
     .help = "Names this instrument in every message."},
    {"source.driver", "sim", WORD(source.driver, driver_name_at), .effect = EFFECT_NEXT_RUN,
     .help = "Where the photons come from."},
    {"source.speed", "1", REAL(source.speed, 1e-6, 1e9), .keyword = "max",
     .help = "Multiple of real time for `file` and `sim`, which then overrun the ring as a device "
             "would. `max` waits for the pipeline and never drops."},
    {"source.loop", "false", FLAG(source.loop), .help = "Replay a file without end."},
    {"source.use_recorded", "true", FLAG(use_recorded),
     .help = "In `tcspc-analyze` and Python: use the IRF and the settings that a recording "
             "carries, where none are given."},
    {"ring.size_mib", "256", INTEGER(ring_mib, 1, 16384), .effect = EFFECT_RESTART,
     .help = "Buffer between the driver and ingest, in blocks of 256 KiB."},
    {"estimator.interval_ms", "100", INTEGER(estimator.interval_ms, 1, 86400000),
     .help = "Time between results."},
    {"estimator.reselect_ms", "1000", INTEGER(estimator.reselect_ms, 1, 86400000),
     .help = "Time between model selections."},
    {"estimator.window_s", "0", REAL(estimator.window_s, 0, 1e7),
     .help = "Sliding window in the stream's time, which moves in twentieths. 0 takes all photons "
             "of the run."},
    {"zmq.publish", "tcp://127.0.0.1:5601", PATH(zmq.publish), .effect = EFFECT_RESTART,
     .help = "Endpoint for results: `tcp://ADDRESS:PORT` or `ipc://PATH`."},
    {"zmq.control", "tcp://127.0.0.1:5602", PATH(zmq.control), .effect = EFFECT_RESTART,
     .help = "Endpoint for requests."},
    {"zmq.secret_key_file", "", PATH(zmq.secret_key_file), .effect = EFFECT_RESTART,
     .help = "The daemon's secret key. It turns CURVE on."},
    {"zmq.allowed_keys_file", "", PATH(zmq.allowed_keys_file),
     .help = "Public keys of the clients that CURVE admits, one a line."},
    {"zmq.allow_insecure", "false", FLAG(zmq.allow_insecure), .effect = EFFECT_RESTART,
     .help = "Listen beyond loopback without CURVE, open to anyone who can reach the ports."},
    {"record.dir", ".", PATH(record.dir), .help = "Where recordings go."},
    {"record.on_start", "false", FLAG(record.on_start), .help = "Record every run from its start."},
    {"record.name", "", TEXT(record.name),
     .help = "Name for `record.on_start`, for runs that have none; empty for the date and time."},
    {"record.split_mib", "0", REAL(record.split_mib, 0, 1e9),
     .help = "Continue in a new file at this size, or at 1 MiB if it is smaller; 0 never does."},
    {"record.buffer_mib", "256", INTEGER(record.buffer_mib, 1, 65536),
     .help = "How far the disk may fall behind before a recording ends."},
    {"state.dir", "", PATH(state.dir), .effect = EFFECT_RESTART,
     .help = "Where the checkpoint and the captured IRFs are kept; empty keeps none."},
    {"state.checkpoint_s", "1", REAL(state.checkpoint_s, 0.01, 86400),
     .help = "Time between checkpoints."},
    {"state.resume", "true", FLAG(state.resume), .effect = EFFECT_RESTART,
     .help = "Continue an interrupted live run. If false, its checkpoint is set aside."},

    {"archive.path", "", PATH(archive_path), .effect = EFFECT_RESTART,
     .help = "The SQLite file of finished runs. By default it is `runs.sqlite` in `state.dir`; "
             "with neither, the last 100 runs are kept in memory."},
    {0},
};
