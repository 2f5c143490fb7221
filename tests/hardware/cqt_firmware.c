#include "tests/hardware/cqt_firmware.h"

static const uint8_t start_up[] = {15, 1, 3, 4, 2, 2, 2, 2, 5, 7, 9, 19, 11, 14, 8};
static const size_t first_dac_step = 4;

static const char *check_frame(const uint8_t *frame, size_t size)
{
    if (size < 3 || frame[0] != size)
        return "wrong length byte";
    unsigned opcode = frame[1], sum = 0;
    size_t argument_bytes = opcode == 5 || opcode == 13 || opcode == 16;
    if (opcode == 2 || opcode == 6)
        argument_bytes = 2;
    if (size != 3 + argument_bytes)
        return "wrong size of argument";
    for (size_t i = 0; i < size - 1; i++)
        sum += frame[i];
    return sum % 256 == frame[size - 1] ? NULL : "wrong checksum";
}

static const char *check_order(struct firmware *card, const uint8_t *frame, bool reads_queued)
{
    unsigned opcode = frame[1];
    if (card->step == sizeof start_up) {
        if (opcode == 12 && card->inputs_allowed)
            return "engine stopped with the inputs open";
        bool harmless = opcode == 7 || opcode == 8 || opcode == 12 || opcode == 13 || opcode == 16;
        return harmless ? NULL : "command would halt the running engine";
    }
    if (opcode != start_up[card->step])
        return "out of order";
    if (opcode == 2 && frame[3] >> 4 != card->step - first_dac_step)
        return "wrong DAC channel";
    if (opcode == 14 && !reads_queued)
        return "engine started with no reads queued";
    card->step++;
    return NULL;
}

const char *firmware_take(struct firmware *card, const uint8_t *frame, size_t size,
                          bool reads_queued, double now_s)
{
    const char *problem = check_frame(frame, size);
    if (problem)
        return problem;
    unsigned opcode = frame[1];
    if (opcode == 15)
        *card = (struct firmware){0};
    if ((problem = check_order(card, frame, reads_queued)))
        return problem;
    if (opcode == 7 || opcode == 8)
        card->inputs_allowed = opcode == 8;
    if (opcode == 12 || opcode == 14)
        card->engine_runs = opcode == 14;
    if (opcode == 13) {
        card->auto_flush = frame[2] != 0;
        /* The command zeroes an 8-bit counter, which then counts down from 256 in steps of 10 ms.
         * The flush comes with the second look at an unchanged buffer. */
        card->flush_from_s = now_s + 0.01 * (256 + 2 * frame[2]);
    }
    return NULL;
}

bool firmware_flushes(const struct firmware *card, double now_s)
{
    return card->auto_flush && now_s >= card->flush_from_s;
}
