/* fold_portable.c, four records or photons at a time. */
#include "drivers/records/fold_kernels.h"

#include "common/avx2.h"

#ifdef __x86_64__
enum {
    LANES = 4
};

/* For each mask, the lanes that it has set. */
static const _Alignas(16) int32_t chosen_lanes[1 << LANES][LANES] = {
    {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
    {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};

WITH_AVX2 INLINED __m128i lanes_of(unsigned mask)
{
    return _mm_load_si128((const void *)chosen_lanes[mask]);
}

WITH_AVX2 INLINED __m128i pick(__m128i values, __m128i lanes)
{
    return _mm_castps_si128(_mm_permutevar_ps(_mm_castsi128_ps(values), lanes));
}

WITH_AVX2 INLINED unsigned mask_of(__m128i comparison)
{
    return (unsigned)_mm_movemask_ps(_mm_castsi128_ps(comparison));
}

WITH_AVX2 INLINED __m256i times_of(__m128i ticks, uint64_t base)
{
    return _mm256_slli_epi64(_mm256_cvtepu32_epi64(ticks), TICK_BITS) + (long long)base;
}

WITH_AVX2 static size_t sort(struct held *shared, const struct t2_fields *fields, uint64_t base,
                             const uint32_t *words, size_t count)
{
    const __m128i time_bits = _mm_set1_epi32((int)fields->time_bits);
    const __m128i time_mask = _mm_set1_epi32((1 << fields->time_bits) - 1);
    const __m128i sync_input = _mm_set1_epi32((int)fields->sync_input);
    const __m128i last_input = _mm_set1_epi32((int)fields->last_input);
    const uint64_t photon_base = base - fields->first_photon_input;
    struct held held = *shared;
    size_t done = 0;
    for (; done + LANES <= count; done += LANES) {
        __m128i word = _mm_loadu_si128((const void *)(words + done));
        __m128i input = _mm_srlv_epi32(word, time_bits), ticks = word & time_mask;
        if (mask_of(_mm_cmpgt_epi32(input, last_input)))
            break;
        unsigned syncs = mask_of(_mm_cmpeq_epi32(input, sync_input));
        __m128i photons = lanes_of(syncs ^ ((1 << LANES) - 1));
        _mm256_storeu_si256((void *)(held.syncs + held.sync_count),
                            times_of(pick(ticks, lanes_of(syncs)), base));
        _mm256_storeu_si256((void *)(held.photons + held.photon_count),
                            times_of(pick(ticks, photons), photon_base) +
                                _mm256_cvtepu32_epi64(pick(input, photons)));
        /* A photon moves forward by as many lanes as there are syncs before it. */
        __m128i moved = _mm_sub_epi32(photons, _mm_setr_epi32(0, 1, 2, 3));
        _mm_storeu_si128((void *)(held.syncs_before + held.photon_count),
                         _mm_add_epi32(moved, _mm_set1_epi32((int)held.sync_count)));
        held.sync_count += (size_t)__builtin_popcount(syncs);
        held.photon_count += LANES - (size_t)__builtin_popcount(syncs);
    }
    *shared = held;
    return done + fold_portable_kernels.sort(shared, fields, base, words + done, count - done);
}

/* AVX2 cannot convert 64-bit integers. Those below 2^51 fit the mantissa of this number, and the
 * rest spoil its exponent, which `odd` then shows. */
WITH_AVX2 INLINED __m256d real_of(__m256i whole, __m256i *odd)
{
    const __m256d magic = _mm256_set1_pd(0x1.8p52);
    __m256i sum = _mm256_add_epi64(whole, _mm256_castpd_si256(magic));
    *odd |= _mm256_srli_epi64(sum ^ _mm256_castpd_si256(magic), 52);
    return _mm256_castsi256_pd(sum) - magic;
}

WITH_AVX2 INLINED __m256i two_brackets(const uint64_t *syncs, uint32_t low, uint32_t high)
{
    return _mm256_loadu2_m128i((const void *)(syncs + high - 1), (const void *)(syncs + low - 1));
}

WITH_AVX2 INLINED __m256i is_outside(__m256i values, int64_t first, int64_t count)
{
    return (values < (long long)first) | (values >= (long long)(first + count));
}

/* Of a batch: whole periods since the sync, and the bin. An odd photon's delay is made NAN, which
 * gives a bin beyond all. */
struct positions {
    _Alignas(32) int32_t turns[BATCH], bins[BATCH];
};

WITH_AVX2 INLINED void locate_batch(const struct held *held, const struct placing *placing,
                                    size_t count, struct positions *restrict positions)
{
    const uint64_t *syncs = held->syncs, *photons = held->photons + held->photon;
    const uint32_t *next = held->syncs_before + held->photon;
    const double per_pulse = 1 / (double)placing->divider,
                 bins_per_unit = placing->grid.bins_per_unit;
    _Alignas(32) double periods[BATCH], delays[BATCH];
    for (size_t i = 0; i < count; i += LANES, next += LANES) {
        __m256i photon = avx2_load(photons + i), odd = {0};
        __m256i even_pairs = two_brackets(syncs, next[0], next[2]),
                odd_pairs = two_brackets(syncs, next[1], next[3]);
        __m256i before = _mm256_unpacklo_epi64(even_pairs, odd_pairs),
                after = _mm256_unpackhi_epi64(even_pairs, odd_pairs);
        _mm256_store_pd(periods + i, real_of(_mm256_sub_epi64(after, before), &odd) * per_pulse);
        __m256d delay = real_of(_mm256_sub_epi64((photon & -TICK) | TICK / 2, before), &odd);
        _mm256_store_pd(delays + i, _mm256_or_pd(delay, _mm256_castsi256_pd(odd > 0)));
    }
    for (size_t i = 0; i < count; i += LANES) {
        __m256d period = _mm256_load_pd(periods + i), delay = _mm256_load_pd(delays + i);
        __m128i turns = _mm_sub_epi32(_mm256_cvttpd_epi32(delay / period + (double)PULSE_OFFSET),
                                      _mm_set1_epi32(PULSE_OFFSET));
        __m256d phase = delay - _mm256_cvtepi32_pd(turns) * period;
        _mm_store_si128((void *)(positions->turns + i), turns);
        _mm_store_si128((void *)(positions->bins + i), _mm256_cvttpd_epi32(phase * bins_per_unit));
    }
}

/* Leaves the vector of an odd photon, and those after it. Returns how many it has put. */
WITH_AVX2 INLINED size_t put_batch(const struct held *held, struct placing *placing, size_t count,
                                   const struct positions *positions)
{
    const uint64_t *photons = held->photons + held->photon;
    const uint32_t *next = held->syncs_before + held->photon;
    const struct placing fixed = *placing;
    uint32_t *words = fixed.word;
    __m256i wrapped = _mm256_set1_epi64x((long long)fixed.wrapped);
    size_t done = 0;
    for (; done < count; done += LANES) {
        __m256i bin = _mm256_cvtepu32_epi64(_mm_load_si128((const void *)(positions->bins + done)));
        __m256i ahead =
            _mm256_cvtepi32_epi64(_mm_load_si128((const void *)(positions->turns + done)));
        __m256i pulse =
            _mm256_mul_epu32(_mm256_cvtepu32_epi64(_mm_loadu_si128((const void *)(next + done))),
                             _mm256_set1_epi64x(fixed.divider)) +
            fixed.origin + ahead;
        __m256i wraps = _mm256_srli_epi64(pulse, WRAP_BITS);
        __m256i passed =
            wraps - _mm256_blend_epi32(_mm256_permute4x64_epi64(wraps, 0x90), wrapped, 0x03);
        __m256i odd = is_outside(ahead, fixed.grid.first, fixed.grid.span) | (bin & -T3_BINS) |
                      (passed & -T3_WRAP);
        if (!_mm256_testz_si256(odd, odd))
            break;
        __m256i word = _mm256_slli_epi64(avx2_load(photons + done) & (TICK - 1), 25) |
                       _mm256_slli_epi64(bin, WRAP_BITS) | (pulse & (T3_WRAP - 1));
        unsigned needed = avx2_mask(passed > 0) | 0xAA;
        words +=
            avx2_compress(words, _mm256_slli_epi64(word, 32) | T3_OVERFLOW_WORD | passed, needed);
        wrapped = _mm256_permute4x64_epi64(wraps, 0xFF);
    }
    placing->wrapped = (uint64_t)wrapped[0];
    placing->word = words;
    return done;
}

/* In several short loops, as the processor overlaps too few rounds of one long chain. */
WITH_AVX2 static void place(struct held *held, struct placing *placing, size_t end)
{
    struct positions positions;
    for (size_t done = BATCH; done == BATCH; held->photon += done) {
        size_t left = end - held->photon, count = left < BATCH ? left - left % LANES : BATCH;
        locate_batch(held, placing, count, &positions);
        done = put_batch(held, placing, count, &positions);
    }
}

const struct fold_kernels fold_avx2_kernels = {sort, place};
#endif
