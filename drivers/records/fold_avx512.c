/* fold_portable.c, sixteen records or eight photons at a time. */
#include "drivers/records/fold_kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

/* The lanes before the first of `odd`, and before `count`. */
WITH_AVX512 static unsigned lanes_before(unsigned odd, size_t count, unsigned lanes)
{
    return _tzcnt_u32(odd | 1U << (count < lanes ? count : lanes));
}

WITH_AVX512 static void store_times(uint64_t *times, uint64_t base, __m512i ticks, __m512i low_bits)
{
    __m256i halves[][2] = {
        {_mm512_castsi512_si256(ticks), _mm512_castsi512_si256(low_bits)},
        {_mm512_extracti64x4_epi64(ticks, 1), _mm512_extracti64x4_epi64(low_bits, 1)}};
    for (size_t half = 0; half < 2; half++)
        _mm512_storeu_si512(
            times + 8 * half,
            _mm512_add_epi64(_mm512_set1_epi64((long long)base),
                             _mm512_slli_epi64(_mm512_cvtepu32_epi64(halves[half][0]), TICK_BITS) |
                                 _mm512_cvtepu32_epi64(halves[half][1])));
}

WITH_AVX512 static size_t sort(struct held *shared, const struct t2_fields *fields, uint64_t base,
                               const uint32_t *words, size_t count)
{
    const __m512i lanes = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    const __m512i time_bits = _mm512_set1_epi32((int)fields->time_bits);
    const __m512i time_mask = _mm512_set1_epi32((1 << fields->time_bits) - 1);
    const __m512i first_input = _mm512_set1_epi32((int)fields->first_photon_input);
    const __m512i sync_input = _mm512_set1_epi32((int)fields->sync_input);
    const __m512i last_input = _mm512_set1_epi32((int)fields->last_input);
    struct held held = *shared;
    size_t done = 0;
    for (;; done += 16) {
        __mmask16 present = (__mmask16)((1U << lanes_before(0, count - done, 16)) - 1);
        __m512i word = _mm512_maskz_loadu_epi32(present, words + done);
        __m512i input = _mm512_srlv_epi32(word, time_bits);
        unsigned taken = lanes_before(_mm512_cmpgt_epu32_mask(input, last_input), count - done, 16);
        unsigned ordinary = (1U << taken) - 1, is_sync = _mm512_cmpeq_epi32_mask(input, sync_input);
        __mmask16 syncs = (__mmask16)(ordinary & is_sync),
                  photons = (__mmask16)(ordinary & ~is_sync);

        store_times(held.syncs + held.sync_count, base,
                    _mm512_maskz_compress_epi32(syncs, word & time_mask), _mm512_setzero_si512());
        word = _mm512_maskz_compress_epi32(photons, word);
        store_times(held.photons + held.photon_count, base, word & time_mask,
                    _mm512_sub_epi32(_mm512_srlv_epi32(word, time_bits), first_input));
        /* A photon moves forward by as many lanes as there are syncs before it. */
        __m512i moved = _mm512_sub_epi32(_mm512_maskz_compress_epi32(photons, lanes), lanes);
        _mm512_storeu_si512(held.syncs_before + held.photon_count,
                            _mm512_add_epi32(moved, _mm512_set1_epi32((int)held.sync_count)));
        held.sync_count += (size_t)__builtin_popcount(syncs);
        held.photon_count += (size_t)__builtin_popcount(photons);
        if (taken < 16) {
            *shared = held;
            return done + taken;
        }
    }
}

struct brackets {
    __m512i before, after;
};

/* The syncs on either side of each photon. They are mostly so close that no gather is needed. */
WITH_AVX512 static struct brackets bracket(const uint64_t *syncs, uint32_t first, __m512i next,
                                           __mmask8 present)
{
    const __m512i one = _mm512_set1_epi64(1);
    __m512i ahead = next - _mm512_set1_epi64(first);
    if (_mm512_mask_cmpgt_epu64_mask(present, ahead, _mm512_set1_epi64(14)))
        return (struct brackets){_mm512_mask_i64gather_epi64(one, present, next - one, syncs, 8),
                                 _mm512_mask_i64gather_epi64(one, present, next, syncs, 8)};
    __m512i low = _mm512_loadu_si512(syncs + first - 1),
            high = _mm512_loadu_si512(syncs + first + 7);
    return (struct brackets){_mm512_permutex2var_epi64(low, ahead, high),
                             _mm512_permutex2var_epi64(low, ahead + one, high)};
}

WITH_AVX512 static size_t locate_batch(const struct held *held, struct placing *placing,
                                       size_t count, uint64_t *restrict pairs)
{
    const uint64_t *syncs = held->syncs, *photons = held->photons + held->photon;
    const uint32_t *syncs_before = held->syncs_before + held->photon;
    const struct placing fixed = *placing;
    const double per_pulse = 1 / (double)fixed.divider;
    __m512i wrapped = _mm512_set1_epi64((long long)fixed.wrapped);
    size_t done = 0;
    for (; done < count; done += 8) {
        __mmask8 present = (__mmask8)((1U << lanes_before(0, count - done, 8)) - 1);
        __m512i photon = _mm512_loadu_si512(photons + done);
        __m512i next =
            _mm512_cvtepu32_epi64(_mm256_loadu_si256((const void *)(syncs_before + done)));
        struct brackets sync = bracket(syncs, syncs_before[done], next, present);
        __m512d period = _mm512_cvtepi64_pd(_mm512_sub_epi64(sync.after, sync.before)) * per_pulse;
        __m512d delay =
            _mm512_cvtepi64_pd(_mm512_sub_epi64((photon & -TICK) | TICK / 2, sync.before));
        __m512i ahead = _mm512_sub_epi64(_mm512_cvttpd_epi64(delay / period + (double)PULSE_OFFSET),
                                         _mm512_set1_epi64(PULSE_OFFSET));
        __m512d phase = delay - _mm512_cvtepi64_pd(ahead) * period;
        __m512i bin = _mm512_cvttpd_epi64(phase * fixed.grid.bins_per_unit);
        __m512i pulse = _mm512_add_epi64(
            _mm512_mul_epu32(next, _mm512_set1_epi64(fixed.divider)) + fixed.origin, ahead);
        __m512i wraps = _mm512_srli_epi64(pulse, WRAP_BITS);
        __m512i passed = wraps - _mm512_alignr_epi64(wraps, wrapped, 7);

        __m512i word = _mm512_slli_epi64(photon & (TICK - 1), 25) |
                       _mm512_slli_epi64(bin, WRAP_BITS) | (pulse & (T3_WRAP - 1));
        _mm512_storeu_si512(pairs + done, _mm512_slli_epi64(word, 32) | passed);
        unsigned odd =
            _mm512_cmpge_epu64_mask(_mm512_sub_epi64(ahead, _mm512_set1_epi64(fixed.grid.first)),
                                    _mm512_set1_epi64(fixed.grid.span)) |
            _mm512_cmpge_epu64_mask(bin, _mm512_set1_epi64(T3_BINS)) |
            _mm512_cmpgt_epu64_mask(passed, _mm512_set1_epi64(WRAPS_PER_WORD));
        unsigned taken = lanes_before(odd, count - done, 8);
        if (taken < 8) {
            wrapped = _mm512_permutex2var_epi64(wrapped, _mm512_set1_epi64(7 + taken), wraps);
            count = done + taken;
            break;
        }
        wrapped = wraps;
    }
    placing->wrapped = (uint64_t)wrapped[7];
    return count;
}

WITH_AVX512 static void place(struct held *held, struct placing *placing, size_t end)
{
    const __m512i overflow = _mm512_set1_epi64(T3_OVERFLOW_WORD);
    const unsigned photon_lanes = 0xAAAA;
    uint64_t pairs[BATCH];
    for (size_t count = BATCH; count == BATCH; held->photon += count) {
        size_t left = end - held->photon;
        count = locate_batch(held, placing, left < BATCH ? left : BATCH, pairs);
        uint32_t *word = placing->word;
        for (size_t i = 0; i < count; i += 8) {
            __m512i pair = _mm512_loadu_si512(pairs + i);
            unsigned present = (1U << 2 * lanes_before(0, count - i, 8)) - 1;
            unsigned kept = (_mm512_test_epi32_mask(pair, pair) | photon_lanes) & present;
            _mm512_storeu_si512(word,
                                _mm512_maskz_compress_epi32((__mmask16)kept, pair | overflow));
            word += __builtin_popcount(kept);
        }
        placing->word = word;
    }
}

const struct fold_kernels fold_avx512_kernels = {sort, place};
#endif
