/* Moving the lanes that a mask has set, for which AVX2 has no instruction. */
#pragma once

#ifdef __x86_64__
#include <immintrin.h>
#include <stdint.h>

#include "common/processor.h"

enum {
    AVX2_LANES = 8
};

/* For each mask, four bits a lane: the lanes that it has set; and how many are set before each. */
extern const uint32_t avx2_set_lanes[1 << AVX2_LANES], avx2_set_before[1 << AVX2_LANES];

WITH_AVX2 INLINED __m256i avx2_load(const void *values)
{
    return _mm256_loadu_si256(values);
}

/* The top bit of each lane. */
WITH_AVX2 INLINED unsigned avx2_mask(__m256i comparison)
{
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(comparison));
}

WITH_AVX2 INLINED void avx2_store_moved(void *to, __m256i values, uint32_t lanes)
{
    __m256i order = _mm256_srlv_epi32(_mm256_set1_epi32((int)lanes),
                                      _mm256_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28));
    _mm256_storeu_si256(to, _mm256_permutevar8x32_epi32(values, order));
}

/* Writes a whole vector that begins with the chosen lanes, and returns how many those are. */
WITH_AVX2 INLINED size_t avx2_compress(void *to, __m256i values, unsigned mask)
{
    avx2_store_moved(to, values, avx2_set_lanes[mask]);
    return (size_t)__builtin_popcount(mask);
}
#endif
