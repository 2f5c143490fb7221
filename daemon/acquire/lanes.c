#include "daemon/acquire/lanes.h"

#include "common/avx2.h"
#include "common/memory.h"
#include "common/processor.h"
#include "drivers/records/survey.h"

enum {
    /* Vector code looks at each record once for every lane. */
    VECTOR_SORTED_LANES_MAX = 8
};

void lanes_free(struct lanes *lanes)
{
    FOR_LANES (index, lanes->used) {
        lane_release(lanes->of[index]);
        free(lanes->of[index]);
    }
    tally_free(&lanes->counted);
}

INLINED struct lane *lane_at(struct lanes *lanes, uint64_t index)
{
    if (!lanes->of[index]) {
        lanes->of[index] = allocate(1, sizeof *lanes->of[index]);
        lanes->used |= (uint64_t)1 << index;
    }
    return lanes->of[index];
}

INLINED void sort_singly(struct lanes *lanes, const struct record_format *format,
                         uint32_t lane_mask, const uint32_t *words, size_t count, bool picoharp)
{
    for (size_t i = 0; i < count; i++) {
        struct event event = picoharp ? decode_picoharp(words[i], false)
                                      : decode_generic(words[i], false, format->counted);
        if (event.kind == EVENT_OVERFLOW)
            lanes->overflow_pulses += event.ticks * format->wrap_ticks;
        if (event.kind != EVENT_PHOTON)
            continue;
        struct lane *lane = lane_at(lanes, event.channel & lane_mask);
        size_t at = lane->held++;
        lane->pulses[at] = lanes->overflow_pulses + event.ticks;
        lane->places[at] = event.channel << LANE_BIN_BITS | event.bin;
        if (at + 1 >= LANE_PHOTONS)
            lane_count(lane, false, &lanes->counted);
    }
}

#ifdef __x86_64__
/* Those of a vector of Generic T3 records that `taken` marks, all photons of lanes that exist. */
WITH_AVX512 static inline void sort_vector(struct lanes *lanes, __m512i word, __mmask16 taken)
{
    __m512i input = _mm512_srli_epi32(word, 25), places = _mm512_srli_epi32(word, 10);
    __m512i pulses = _mm512_add_epi32(_mm512_and_si512(word, _mm512_set1_epi32(0x3FF)),
                                      _mm512_set1_epi32((int)lanes->overflow_pulses));
    FOR_LANES (index, lanes->used) {
        struct lane *lane = lanes->of[index];
        __mmask16 mask = _mm512_mask_cmpeq_epi32_mask(taken, input, _mm512_set1_epi32((int)index));
        size_t held = lane->held;
        _mm512_storeu_si512(lane->pulses + held, _mm512_maskz_compress_epi32(mask, pulses));
        _mm512_storeu_si512(lane->places + held, _mm512_maskz_compress_epi32(mask, places));
        lane->held = held += (size_t)__builtin_popcount(mask);
        if (held >= LANE_PHOTONS)
            lane_count(lane, false, &lanes->counted);
    }
}

/* Takes whole vectors, and returns how many records that was. */
WITH_AVX512 static size_t sort_avx512(struct lanes *lanes, const struct record_format *format,
                                      const uint32_t *words, size_t count)
{
    size_t done = 0;
    for (; done + LANE_VECTOR <= count; done += LANE_VECTOR) {
        __m512i word = _mm512_loadu_si512(words + done);
        __m512i known =
            _mm512_srlv_epi32(_mm512_set1_epi32((int)lanes->used), _mm512_srli_epi32(word, 25));
        unsigned left = 0xFFFF, odd = _mm512_testn_epi32_mask(known, _mm512_set1_epi32(1));
        for (; odd; odd &= odd - 1) {
            unsigned before = (odd & -odd) - 1;
            sort_vector(lanes, word, (__mmask16)(left & before));
            sort_singly(lanes, format, CHANNELS_MAX - 1, words + done + __builtin_ctz(odd), 1,
                        false);
            left &= ~(2 * before + 1);
        }
        sort_vector(lanes, word, (__mmask16)left);
    }
    return done;
}

/* Each record's pulse, with the overflows before it. Returns the channels that have a photon. */
WITH_AVX2 INLINED uint64_t find_pulses(struct lanes *lanes, const struct record_format *format,
                                       const uint32_t *words, size_t count, uint32_t *pulses)
{
    const __m256i ticks = _mm256_set1_epi32(0x3FF), one = _mm256_set1_epi32(1);
    const __m256i counted = format->counted ? ticks : one;
    __m256i before = _mm256_set1_epi32((int)lanes->overflow_pulses), low = {0}, high = {0};
    for (size_t i = 0; i < count; i += AVX2_LANES) {
        __m256i word = avx2_load(words + i), input = _mm256_srli_epi32(word, 25);
        __m256i overflows = _mm256_cmpeq_epi32(input, _mm256_set1_epi32(127)), passed = before;
        low |= _mm256_sllv_epi32(one, input);
        high |= _mm256_sllv_epi32(one, _mm256_sub_epi32(input, _mm256_set1_epi32(32)));
        __m256i sum = _mm256_slli_epi32(_mm256_max_epu32(word & counted, one) & overflows, 10);
        sum = _mm256_add_epi32(sum, _mm256_slli_si256(sum, 4));
        sum = _mm256_add_epi32(sum, _mm256_slli_si256(sum, 8));
        __m256i halves = _mm256_shuffle_epi32(sum, 0xFF),
                swapped = _mm256_permute2x128_si256(halves, halves, 1);
        sum = _mm256_add_epi32(sum, _mm256_blend_epi32(swapped, _mm256_setzero_si256(), 0x0F));
        before = _mm256_add_epi32(before, _mm256_add_epi32(halves, swapped));
        _mm256_storeu_si256((void *)(pulses + i),
                            _mm256_add_epi32(_mm256_add_epi32(passed, sum), word & ticks));
    }
    lanes->overflow_pulses = (uint32_t)_mm256_cvtsi256_si32(before);
    uint64_t channels = 0;
    for (int i = 0; i < 4; i++)
        channels |= (uint32_t)(low[i] | low[i] >> 32) | (uint64_t)(high[i] | high[i] >> 32) << 32;
    return channels;
}

/* Likewise, but a channel at a time, which keeps its place in a register. */
WITH_AVX2 static size_t sort_avx2(struct lanes *lanes, const struct record_format *format,
                                  const uint32_t *words, size_t count)
{
    uint32_t pulses[SURVEY_WORDS_MAX];
    count = count < SURVEY_WORDS_MAX ? count - count % AVX2_LANES : SURVEY_WORDS_MAX;
    FOR_LANES (index, find_pulses(lanes, format, words, count, pulses)) {
        struct lane *lane = lane_at(lanes, index);
        const __m256i channel = _mm256_set1_epi32((int)index);
        size_t held = lane->held;
        for (size_t i = 0; i < count; i += AVX2_LANES) {
            __m256i word = avx2_load(words + i);
            unsigned own = avx2_mask(_mm256_cmpeq_epi32(_mm256_srli_epi32(word, 25), channel));
            avx2_compress(lane->pulses + held, avx2_load(pulses + i), own);
            held += avx2_compress(lane->places + held, _mm256_srli_epi32(word, 10), own);
            if (held >= LANE_PHOTONS) {
                lane->held = held;
                lane_count(lane, false, &lanes->counted);
                held = lane->held;
            }
        }
        lane->held = held;
    }
    return count;
}
#endif

void lanes_add(struct lanes *lanes, const struct record_format *format, bool shared,
               const uint32_t *words, size_t count)
{
    uint32_t lane_mask = shared ? 0 : CHANNELS_MAX - 1;
    if (format->layout == LAYOUT_PICOHARP_T3) {
        sort_singly(lanes, format, lane_mask, words, count, true);
        return;
    }
    size_t done = 0;
#ifdef __x86_64__
    if (!shared && __builtin_popcountll(lanes->used) <= VECTOR_SORTED_LANES_MAX &&
        processor_vectors() >= VECTORS_AVX2)
        done = (processor_vectors() == VECTORS_AVX512 ? sort_avx512 : sort_avx2)(lanes, format,
                                                                                 words, count);
#endif
    sort_singly(lanes, format, lane_mask, words + done, count - done, false);
}
