/* Runs a fuzz target once on each file named, without libFuzzer. */
#include <stdio.h>

#include "common/memory.h"
#include "tests/fuzz/fuzz.h"

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        static uint8_t bytes[1 << 20];
        FILE *file = fopen(argv[i], "rb");
        REQUIRE(file);
        size_t size = fread(bytes, 1, sizeof bytes, file);
        fclose(file);
        /* A copy of its own size, so that a sanitizer sees a read past the end. */
        uint8_t *data = duplicate(bytes, size, 1);
        fprintf(stderr, "%s\n", argv[i]);
        LLVMFuzzerTestOneInput(data, size);
        free(data);
    }
    return 0;
}
