/* Control requests with the settings that they carry, and the daemon's state files. */

#include <string.h>

#include "common/memory.h"
#include "daemon/serve/request.h"
#include "daemon/serve/result_json.h"
#include "daemon/state/checkpoint.h"
#include "tests/fuzz/fuzz.h"

/* A reply can carry only valid UTF-8. */
static void check_sendable(const struct notice *error)
{
    json_t *text = json_string(error->text);
    REQUIRE(text && error->code[0] && error->text[0]);
    json_decref(text);
}

static void parse_request(const uint8_t *data, size_t size)
{
    struct request request;
    struct notice error;
    struct settings *settings = fuzz_settings("");
    bool good = request_parse(data, size, &request, &error);
    if (good && request.command == COMMAND_SET)
        good = settings_set(settings, request.key, request.value, &error) &&
               settings_check(settings, &error);
    if (good)
        REQUIRE(request.command < COMMANDS && request.channel < CHANNELS_MAX);
    else
        check_sendable(&error);
}

static void parse_checkpoint(const uint8_t *data, size_t size)
{
    struct bytes content = {(unsigned char *)data, size, .version = 1};
    for (; content.version <= STATE_VERSION; content.version++) {
        struct checkpoint *checkpoint = checkpoint_decode(&content);
        if (!checkpoint)
            continue;
        struct bytes bytes = checkpoint_encode(checkpoint);
        checkpoint_destroy(checkpoint);
        REQUIRE(checkpoint = checkpoint_decode(&bytes));
        checkpoint_destroy(checkpoint);
        free(bytes.data);
    }
}

static void parse_irfs(const uint8_t *data, size_t size)
{
    static char identity[IDENTITY_SIZE];
    struct irf_set irfs = {0};
    irfs_decode(&(struct bytes){(unsigned char *)data, size, .version = STATE_VERSION}, identity,
                &irfs);
    irf_set_free(&irfs);
}

static void parse_notes(const uint8_t *data, size_t size)
{
    static struct notes notes;
    notes.settings = *fuzz_settings("");
    char *text = memcpy(allocate(size + 1, 1), data, size), taken[64] = "";
    struct notice error;
    if (!notes_take(&notes, text, taken, sizeof taken, &error))
        check_sendable(&error);
    irf_set_free(&notes.irfs);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const parsers[])(const uint8_t *, size_t) = {parse_request, parse_checkpoint,
                                                               parse_irfs, parse_notes};
    if (size > 0)
        parsers[data[0] % LENGTH(parsers)](data + 1, size - 1);
    return 0;
}
