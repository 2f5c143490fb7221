#include <stdint.h>

#include "common/avx2.h"

#ifdef __x86_64__
#define BEFORE(mask, lane) ((unsigned)__builtin_popcount((mask) % (1U << (lane))))
#define SET_LANE(mask, lane) ((mask) / (1U << (lane)) % 2 * (lane) << 4 * BEFORE(mask, lane))
#define SET_BEFORE(mask, lane) (BEFORE(mask, lane) << 4 * (lane))

#define ENTRY(of, m) (of(m, 1) | of(m, 2) | of(m, 3) | of(m, 4) | of(m, 5) | of(m, 6) | of(m, 7))
#define ENTRIES_4(of, m) ENTRY(of, m), ENTRY(of, (m) + 1), ENTRY(of, (m) + 2), ENTRY(of, (m) + 3)
#define ENTRIES_16(of, m)                                                                          \
    ENTRIES_4(of, m), ENTRIES_4(of, (m) + 4), ENTRIES_4(of, (m) + 8), ENTRIES_4(of, (m) + 12)
#define ENTRIES_64(of, m)                                                                          \
    ENTRIES_16(of, m), ENTRIES_16(of, (m) + 16), ENTRIES_16(of, (m) + 32), ENTRIES_16(of, (m) + 48)
#define TABLE(of) ENTRIES_64(of, 0), ENTRIES_64(of, 64), ENTRIES_64(of, 128), ENTRIES_64(of, 192)

const uint32_t avx2_set_lanes[] = {TABLE(SET_LANE)}, avx2_set_before[] = {TABLE(SET_BEFORE)};
#endif
