#include "common/utf8.h"

#include <stdint.h>
#include <string.h>

size_t utf8_character_size(const char *text, size_t size)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (size == 0)
        return 0;
    if (bytes[0] < 0x80)
        return 1;
    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8 || length > size)
        return 0;
    uint32_t point = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3FU);
    }
    if (point < smallest[length] || point > 0x10FFFF || (point >= 0xD800 && point < 0xE000))
        return 0;
    return length;
}

void utf8_make_printable(char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        size_t length = utf8_character_size(text, left);
        if (length == 0 || (unsigned char)*text < 0x20 || *text == 0x7F) {
            *text = '?';
            length = 1;
        }
        text += length;
        left -= length;
    }
}
