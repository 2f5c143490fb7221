#include "daemon/settings/command_line.h"

#include <stdio.h>

#include "common/memory.h"

void command_line_flag(int flag, const char *program, const char *usage,
                       struct settings_origin *origin)
{
    switch (flag) {
    case 'c':
        if (origin->path) {
            fprintf(stderr, "%s: give only one settings file\n", program);
            exit(EXIT_USAGE);
        }
        origin->path = optarg;
        break;
    case 's':
        origin->overrides = reallocate(origin->overrides, origin->override_count,
                                       origin->override_count + 1, sizeof *origin->overrides);
        origin->overrides[origin->override_count++] = optarg;
        break;
    case 'h':
        fputs(usage, stdout);
        exit(EXIT_DONE);
    case 'V':
        printf("%s %s\n", program, TCSPCD_VERSION);
        exit(EXIT_DONE);
    default:
        fprintf(stderr, "Try '%s --help'.\n", program);
        exit(EXIT_USAGE);
    }
}

void command_line_free(struct settings_origin *origin)
{
    free(origin->overrides);
}
