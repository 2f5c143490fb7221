#pragma once

#include <stddef.h>

/* Bytes in the valid UTF-8 character that `text` starts with; 0 if it starts with none. */
size_t utf8_character_size(const char *text, size_t size);

/* Replaces control characters and invalid bytes by '?', so that JSON and terminals can take it. */
void utf8_make_printable(char *text);
