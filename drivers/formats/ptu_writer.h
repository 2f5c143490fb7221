/* Writes a standard PTU file that opens at whatever moment the writer is killed. Gaps, and what
 * else of `stream_info` PTU has no tag for, go in tags of our own that the reader restores. */
#pragma once

#include "common/notice.h"
#include "drivers/stream_info.h"

struct ptu_writer;

/* Writes the header and takes over `fd`, an empty file. NULL on failure, with `fd` closed. */
struct ptu_writer *ptu_writer_create(int fd, const struct stream_info *info, struct notice *error);
bool ptu_writer_append(struct ptu_writer *writer, const uint32_t *words, size_t count,
                       struct notice *error);
/* The header has room for 1500 gaps or more; continue in a new file when it is used up. */
bool ptu_writer_has_room_for_gap(const struct ptu_writer *writer);
/* The next record appended is replayed with `after_gap` and `lost_records`. */
bool ptu_writer_mark_gap(struct ptu_writer *writer, uint64_t lost_records, struct notice *error);
/* The header has room for the notes that it was made with, and for about 60 kB more. */
bool ptu_writer_has_room_for_notes(const struct ptu_writer *writer, const char *notes);
bool ptu_writer_set_notes(struct ptu_writer *writer, const char *notes, struct notice *error);
/* Replayed as `quiet_end_ticks`. */
bool ptu_writer_set_quiet_end(struct ptu_writer *writer, int64_t ticks, struct notice *error);
uint64_t ptu_writer_size_bytes(const struct ptu_writer *writer);
/* Waits for the disk. */
bool ptu_writer_flush(struct ptu_writer *writer, struct notice *error);
/* Flushes, and frees the writer whether or not that worked. */
bool ptu_writer_close(struct ptu_writer *writer, struct notice *error);
