/* The hot loop of images: one line's photons into their pixels. */
#include "common/avx2.h"
#include "common/processor.h"
#include "daemon/acquire/image/pixel_store.h"

enum {
    CACHE_LINE_BYTES = 64,
    /* Bright lines of so few channels are first split by channel, so many words at a time. */
    SPLIT_CHANNELS_MAX = 4,
    SPLIT_WORDS = 1024,
    VECTOR_WORDS = 16,
    LIST_WORDS = SPLIT_WORDS + VECTOR_WORDS,
    /* With fewer words to a pixel, or to an overflow, the split costs more than it saves. */
    BRIGHT_WORDS = 16,
};

/* Keeps the times within a line above zero, those of its lead-in too. */
static const int64_t LINE_ORIGIN = LINE_PULSES_MAX;

/* One channel's place in the line. */
struct cursor {
    struct pixel *pixel; /* NULL: it has had no photon yet */
    const struct steps *steps;
    int64_t ready;
    int64_t turns; /* that the pixel is still owed */
    int64_t photons;
};

/* A line on its way into the pixels. */
struct pass {
    struct cursor cursors[CHANNELS_MAX];
    struct pixels *pixels;
    const struct line *line;
    int64_t sign;
    uint32_t crossed;
    size_t x;
    int64_t end;          /* the pulse after pixel x */
    int64_t shared_ready; /* in place of each cursor's own, behind a router */
    size_t open_count;
    unsigned open[CHANNELS_MAX];
};

bool pixels_runs_backwards(const struct pixels *pixels, const struct line *line)
{
    return pixels->bidirectional && line->row % 2;
}

int64_t pixels_boundary(const struct pixels *pixels, const struct line *line, uint32_t crossed)
{
    /* A pulse belongs to the pixel in which it fires. The offset keeps whole numbers whole. */
    double share = pixels->boundaries[crossed];
    return (int64_t)(share * (double)line->pulses + (1 - 1e-6));
}

static bool open_cursor(struct pass *pass, unsigned channel)
{
    struct cursor *cursor = &pass->cursors[channel];
    struct pixels *pixels = pass->pixels;
    if (!pixels->of[channel] && (pass->sign < 0 || !pixels_admit(pixels, channel)))
        return false;
    cursor->pixel = row_of(pixels, channel, pass->line->row) + pass->x;
    cursor->steps = lane_of(pixels, channel)->steps;
    pass->open[pass->open_count++] = channel;
    return true;
}

/* What lies from `pulse` on of a blind time is added to the cursor's pixel, or taken from it. */
INLINED void add_blindness(const struct cursor *cursor, int64_t ready, int64_t pulse, int64_t sign)
{
    uint32_t phase = (uint32_t)ready % (1U << BIN_BITS);
    cursor->pixel->wakings[phase ? cursor->steps->cell[phase] : PIXEL_CELLS] += (int32_t)sign;
    cursor->pixel->turns += sign * (waking_pulse(ready) - pulse);
}

INLINED void fetch_pixel(const struct pixel *pixel)
{
    for (size_t at = 0; at < sizeof *pixel; at += CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)pixel + at, 1);
}

/* What is left of a blind time passes to the next pixel, or after the last to the spare one. False
 * at the end of the line. Inlined, as a call from vector code to this costs some 200 cycles. */
INLINED bool enter_next_pixel(struct pass *pass)
{
    struct pixels *pixels = pass->pixels;
    uint32_t width = pixels->facts.width, crossed = pass->crossed++;
    bool backwards = pixels_runs_backwards(pixels, pass->line);
    size_t x = crossed == width ? width : backwards ? width - 1 - crossed : crossed;
    ptrdiff_t moved = (ptrdiff_t)x - (ptrdiff_t)pass->x;
    ptrdiff_t ahead = crossed + 2 >= width ? 0 : backwards ? -2 : 2;
    for (size_t i = 0; i < pass->open_count; i++) {
        struct cursor *cursor = &pass->cursors[pass->open[i]];
        int64_t ready = !pixels->shared ? cursor->ready : i == 0 ? pass->shared_ready : 0;
        bool blind = waking_pulse(ready) >= pass->end;
        if (cursor->turns)
            cursor->pixel->turns += pass->sign * cursor->turns;
        cursor->turns = 0;
        cursor->photons = crossed > 0 ? cursor->photons : 0;
        if (blind)
            add_blindness(cursor, ready, pass->end - 1, -pass->sign);
        cursor->pixel += moved;
        if (blind)
            add_blindness(cursor, ready, pass->end - 1, pass->sign);
        fetch_pixel(cursor->pixel + ahead);
    }
    if (crossed == width)
        return false;
    int64_t end = LINE_ORIGIN + pixels_boundary(pixels, pass->line, crossed + 1);
    pixels->pulses[(size_t)pass->line->row * width + x] +=
        (uint64_t)(pass->sign * (end - pass->end));
    pass->x = x;
    pass->end = end;
    return true;
}

/* `time` and `cursor->ready` may count from any pulse. */
INLINED void count_photon(struct cursor *cursor, int64_t time, size_t bin, int32_t sign)
{
    const struct steps *steps = cursor->steps;
    if (__builtin_expect(time >= cursor->ready, 1)) {
        cursor->pixel->counts[steps->cell[bin]] += (uint32_t)sign;
    } else {
        /* It only prolongs the blind time. */
        cursor->pixel->unused += (uint64_t)(int64_t)sign;
        add_blindness(cursor, cursor->ready, time >> PULSE_SHIFT, -sign);
    }
    cursor->pixel->wakings[steps->waking_cell[bin]] += sign;
    cursor->turns += steps->turns[bin];
    cursor->ready = time + steps->blind[bin];
}

#ifdef __x86_64__
/* Each open channel's times since the overflow, of the Generic T3 records before the first that is
 * of no such channel. A list ends with UINT32_MAX. Returns how many records that was, which leaves
 * out the last few. */
typedef size_t splitter(const struct pass *pass, const uint32_t *words, size_t count,
                        uint32_t lists[][LIST_WORDS], size_t list_count);

static const uint32_t TIME_BITS = ~0U << PULSE_SHIFT | ((1 << BIN_BITS) - 1);

WITH_AVX2 INLINED size_t split_avx2(const struct pass *pass, const uint32_t *words, size_t count,
                                    uint32_t lists[][LIST_WORDS], size_t list_count)
{
    __m256i channels[SPLIT_CHANNELS_MAX];
    uint32_t *ends[SPLIT_CHANNELS_MAX];
    for (size_t i = 0; i < list_count; i++) {
        channels[i] = _mm256_set1_epi32(i < pass->open_count ? (int)pass->open[i] : -1);
        ends[i] = lists[i];
    }
    size_t done = 0;
    for (; done + AVX2_LANES <= count; done += AVX2_LANES) {
        __m256i word = avx2_load(words + done), input = _mm256_srli_epi32(word, 25);
        __m256i times =
            (_mm256_slli_epi32(word, PULSE_SHIFT) | _mm256_srli_epi32(word, 32 - PULSE_SHIFT)) &
            _mm256_set1_epi32((int)TIME_BITS);
        unsigned own[SPLIT_CHANNELS_MAX], known = 0;
        for (size_t i = 0; i < list_count; i++)
            known |= own[i] = avx2_mask(_mm256_cmpeq_epi32(input, channels[i]));
        for (size_t i = 0; i < list_count; i++)
            ends[i] += avx2_compress(ends[i], times, own[i] & known & ~(known + 1));
        if (known != 0xFF) {
            done += _tzcnt_u32(~known);
            break;
        }
    }
    for (size_t i = 0; i < list_count; i++)
        *ends[i] = UINT32_MAX;
    return done;
}

WITH_AVX512 INLINED size_t split_avx512(const struct pass *pass, const uint32_t *words,
                                        size_t count, uint32_t lists[][LIST_WORDS],
                                        size_t list_count)
{
    const __m512i time_bits = _mm512_set1_epi32((int)TIME_BITS);
    __m512i channels[SPLIT_CHANNELS_MAX];
    uint32_t *ends[SPLIT_CHANNELS_MAX];
    for (size_t i = 0; i < list_count; i++) {
        channels[i] = _mm512_set1_epi32(i < pass->open_count ? (int)pass->open[i] : -1);
        ends[i] = lists[i];
    }
    size_t done = 0;
    for (; done + VECTOR_WORDS <= count; done += VECTOR_WORDS) {
        __m512i word = _mm512_loadu_si512(words + done), input = _mm512_srli_epi32(word, 25);
        __m512i times = _mm512_ror_epi32(word, 32 - PULSE_SHIFT) & time_bits;
        __mmask16 own[SPLIT_CHANNELS_MAX], known = 0;
        for (size_t i = 0; i < list_count; i++)
            known |= own[i] = _mm512_cmpeq_epi32_mask(input, channels[i]);
        for (size_t i = 0; i < list_count; i++) {
            _mm512_storeu_si512(ends[i], _mm512_maskz_compress_epi32(own[i], times));
            ends[i] += __builtin_popcount(own[i] & known & ~(known + 1U));
        }
        if (known != 0xFFFF) {
            done += _tzcnt_u32(~(unsigned)known);
            break;
        }
    }
    for (size_t i = 0; i < list_count; i++)
        *ends[i] = UINT32_MAX;
    return done;
}

/* Those before `end`, with the cursor in registers. Returns the next. */
INLINED const uint32_t *count_list(struct cursor *shared, const uint32_t *first, uint32_t end,
                                   int64_t origin, int32_t sign)
{
    struct cursor cursor = *shared;
    const uint32_t *time = first;
    cursor.ready -= origin;
    for (; *time < end; time++)
        count_photon(&cursor, *time, (uint16_t)*time, sign);
    shared->ready = cursor.ready + origin;
    shared->turns = cursor.turns;
    shared->photons += time - first;
    return time;
}

/* Returns the first record that it has left, or NULL at the end of the line. */
INLINED const uint32_t *count_split(struct pass *pass, const uint32_t *word, const uint32_t *last,
                                    int64_t overflow, splitter *split)
{
    uint32_t lists[SPLIT_CHANNELS_MAX][LIST_WORDS];
    const uint32_t *next[SPLIT_CHANNELS_MAX] = {lists[0], lists[1], lists[2], lists[3]};
    size_t count = last - word < SPLIT_WORDS ? (size_t)(last - word) : SPLIT_WORDS;
    word += pass->open_count <= 2 ? split(pass, word, count, lists, 2)
                                  : split(pass, word, count, lists, SPLIT_CHANNELS_MAX);
    do {
        int64_t end = (pass->end - overflow) * (1 << PULSE_SHIFT);
        end = end < 0 ? 0 : end < UINT32_MAX ? end : UINT32_MAX;
        bool more = false;
        for (size_t i = 0; i < pass->open_count; i++) {
            next[i] = count_list(&pass->cursors[pass->open[i]], next[i], (uint32_t)end,
                                 overflow << PULSE_SHIFT, (int32_t)pass->sign);
            more |= *next[i] != UINT32_MAX;
        }
        if (!more)
            return word;
    } while (enter_next_pixel(pass));
    return NULL;
}

WITH_AVX2 static const uint32_t *count_split_avx2(struct pass *pass, const uint32_t *word,
                                                  const uint32_t *last, int64_t overflow)
{
    return count_split(pass, word, last, overflow, split_avx2);
}

WITH_AVX512 static const uint32_t *count_split_avx512(struct pass *pass, const uint32_t *word,
                                                      const uint32_t *last, int64_t overflow)
{
    return count_split(pass, word, last, overflow, split_avx512);
}
#endif

/* Made anew for each of the flags, so that the loop has no branch for them. */
INLINED void sort_words(struct pass *pass, bool picoharp, bool shared, enum vectors vectors)
{
    const struct record_format format = *pass->line->format;
    const uint32_t *word = pass->line->words, *last = word + pass->line->count;
    for (int64_t overflow = LINE_ORIGIN + pass->line->origin; word < last; word++) {
#ifdef __x86_64__
        if (vectors != VECTORS_PORTABLE && pass->open_count <= SPLIT_CHANNELS_MAX) {
            word = (vectors == VECTORS_AVX2 ? count_split_avx2
                                            : count_split_avx512)(pass, word, last, overflow);
            if (!word)
                return;
            if (word == last)
                break;
        }
#endif
        struct event event =
            picoharp ? decode_picoharp(*word, false) : decode_generic(*word, false, format.counted);
        if (__builtin_expect(event.kind != EVENT_PHOTON, 0)) {
            if (event.kind == EVENT_OVERFLOW &&
                (overflow += (int64_t)event.ticks * format.wrap_ticks) > 2 * LINE_ORIGIN)
                break;
            continue;
        }
        int64_t pulse = overflow + event.ticks;
        while (__builtin_expect(pulse >= pass->end, 0))
            if (!enter_next_pixel(pass))
                return;
        struct cursor *cursor = &pass->cursors[event.channel];
        if (__builtin_expect(!cursor->pixel, 0) && !open_cursor(pass, event.channel))
            continue;
        if (shared)
            cursor->ready = pass->shared_ready;
        count_photon(cursor, pulse << PULSE_SHIFT | event.bin, event.bin, (int32_t)pass->sign);
        cursor->photons++;
        if (shared)
            pass->shared_ready = cursor->ready;
    }
    while (enter_next_pixel(pass))
        continue;
}

static bool is_worth_splitting(const struct pixels *pixels, const struct line *line)
{
    return processor_vectors() != VECTORS_PORTABLE &&
           line->count > BRIGHT_WORDS * (pixels->facts.width +
                                         (size_t)line->pulses / line->format->wrap_ticks);
}

void pixels_sort_line(struct pixels *pixels, const struct line *line, int sign)
{
    struct pass pass = {.pixels = pixels,
                        .line = line,
                        .sign = sign,
                        .x = pixels->facts.width,
                        .end = LINE_ORIGIN + pixels_boundary(pixels, line, 0)};
    bool picoharp = line->format->layout == LAYOUT_PICOHARP_T3;
    if (picoharp || pixels->shared)
        sort_words(&pass, picoharp, pixels->shared, VECTORS_PORTABLE);
    else if (is_worth_splitting(pixels, line))
        sort_words(&pass, false, false, processor_vectors());
    else
        sort_words(&pass, false, false, VECTORS_PORTABLE);
    for (size_t i = 0; i < pass.open_count; i++) {
        const struct cursor *cursor = &pass.cursors[pass.open[i]];
        *cursor->pixel = (struct pixel){0};
        pixels->rows[line->row].photons[pass.open[i]] += (uint64_t)(sign * cursor->photons);
        pixels->facts.photons[pass.open[i]] += (uint64_t)(sign * cursor->photons);
    }
}
