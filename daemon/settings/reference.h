#pragma once

#include <stdio.h>

/* The page docs/settings.md, from the table of options. */
void settings_print_reference(FILE *out);
