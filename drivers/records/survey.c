#include "drivers/records/survey.h"

#include "common/processor.h"

INLINED uint32_t marker_bits(uint32_t word, bool t2)
{
    return word & (t2 ? 0xF : 0x0FFF0000);
}

INLINED uint32_t count_markers(const uint32_t *words, size_t count, bool picoharp, bool t2)
{
    uint32_t markers = 0;
    for (size_t i = 0; i < count; i++)
        markers += picoharp ? (words[i] >= 0xF0000000) & (marker_bits(words[i], t2) != 0)
                            : (words[i] >> 25) - 65 < 15;
    return markers;
}

/* Branch-free, with masks of all ones, so that the compiler vectorises it for each target. */
INLINED struct survey survey_layout(const uint32_t *words, size_t count, bool picoharp, bool t2,
                                    uint32_t count_mask)
{
    uint32_t overflow_word = picoharp ? 0xF0000000 : 0xFE000000;
    uint32_t overflow_mask = overflow_word | (picoharp ? marker_bits(UINT32_MAX, t2) : 0);
    uint32_t overflows_low = 0, overflows_high = 0, photons = 0, timing = 0, bits = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t word = words[i];
        uint32_t photon = -(uint32_t)(picoharp ? (word >> 28) - 1 < 4 : word >> 25 < 64);
        uint32_t overflow = -(uint32_t)((word & overflow_mask) == overflow_word);
        uint32_t sync = -(uint32_t)(t2 & (picoharp ? word >> 28 == 0 : word >> 25 == 64));
        uint32_t stands_for = word & count_mask;
        stands_for = (stands_for > 1 ? stands_for : 1) & overflow;
        /* In two halves, as T2's counts could overflow a 32-bit lane. */
        overflows_low += t2 ? stands_for & 0xFFFF : stands_for;
        overflows_high += t2 ? stands_for >> 16 : 0;
        photons -= photon;
        timing += (overflow | sync) & 1;
        bits |= word & photon;
    }
    uint32_t others = (uint32_t)count - photons - timing;
    uint32_t markers = others ? count_markers(words, count, picoharp, t2) : 0;
    return (struct survey){overflows_low + ((uint64_t)overflows_high << 16), photons, markers,
                           others - markers, bits};
}

/* In fewer steps, if all are photons or overflows with nothing but a count. Else false. */
INLINED bool survey_generic_t3(const uint32_t *words, size_t count, bool counted,
                               struct survey *survey)
{
    const uint32_t overflow_word = 0xFE000000, count_max = 0x3FF;
    int32_t least = 0;
    uint32_t greatest = 0, sum = 0, overflows = 0, bits = 0;
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i++) {
        int32_t word = (int32_t)words[i];
        uint32_t special = (uint32_t)(word >> 31);
        least = word < least ? word : least;
        greatest = words[i] > greatest ? words[i] : greatest;
        sum += words[i] & special;
        overflows -= special;
        bits |= words[i] & ~special;
    }
    *survey = (struct survey){.overflows = counted ? sum & ~overflow_word : overflows,
                              .photons = (uint32_t)count - overflows,
                              .photon_bits = bits};
    return least >= (int32_t)(overflow_word + counted) && greatest <= overflow_word + count_max;
}

INLINED struct survey survey_any(const struct record_format *format, const uint32_t *words,
                                 size_t count)
{
    uint32_t count_mask = format->counted ? format->wrap_ticks - 1 : 0;
    struct survey usual;
    switch (format->layout) {
    case LAYOUT_PICOHARP_T3:
        return survey_layout(words, count, true, false, 0);
    case LAYOUT_PICOHARP_T2:
        return survey_layout(words, count, true, true, 0);
    case LAYOUT_GENERIC_T3:
        return survey_generic_t3(words, count, format->counted, &usual)
                   ? usual
                   : survey_layout(words, count, false, false, count_mask);
    default:
        return survey_layout(words, count, false, true, count_mask);
    }
}

#ifdef __x86_64__
WITH_AVX2 static struct survey survey_avx2(const struct record_format *format,
                                           const uint32_t *words, size_t count)
{
    return survey_any(format, words, count);
}

WITH_AVX512 static struct survey survey_avx512(const struct record_format *format,
                                               const uint32_t *words, size_t count)
{
    return survey_any(format, words, count);
}
#endif

struct survey survey_records(const struct record_format *format, const uint32_t *words,
                             size_t count)
{
#ifdef __x86_64__
    if (processor_vectors() == VECTORS_AVX512)
        return survey_avx512(format, words, count);
    if (processor_vectors() == VECTORS_AVX2)
        return survey_avx2(format, words, count);
#endif
    return survey_any(format, words, count);
}
