#include "common/keys.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#include "common/memory.h"
#include "common/text.h"

enum {
    KEY_FILE_BYTES_MAX = 1 << 20
};

/* '#' is a Z85 character, but a space is not. */
static bool is_comment(const char *line)
{
    return line[0] == '#' && (line[1] == ' ' || line[1] == '\t' || !line[1]);
}

/* Encoding it again catches the characters that libzmq's decoder lets through. */
static bool is_key(const char *line)
{
    uint8_t bytes[32];
    char again[KEY_LENGTH + 1];
    return strlen(line) == KEY_LENGTH && zmq_z85_decode(bytes, line) &&
           zmq_z85_encode(again, bytes, sizeof bytes) && strcmp(again, line) == 0;
}

static bool parse_keys(const char *path, char *text, struct key_list *keys, struct notice *error)
{
    for (size_t number = 1; text; number++) {
        const char *line = text_trim(strsep(&text, "\n"));
        if (!*line || is_comment(line))
            continue;
        if (!is_key(line))
            return fail(error, "bad-key",
                        "%s:%zu is neither a key of %d Z85 characters nor a comment that starts "
                        "with '# '",
                        path, number, KEY_LENGTH);
        if (keys->count == KEYS_MAX)
            return fail(error, "bad-key", "%s holds more than %d keys", path, KEYS_MAX);
        memcpy(keys->z85[keys->count++], line, KEY_LENGTH + 1);
    }
    return true;
}

bool key_file_read(const char *path, struct key_list *keys, struct notice *error)
{
    keys->count = 0;
    char *text = text_read_file(path, KEY_FILE_BYTES_MAX, error);
    bool done = text && parse_keys(path, text, keys, error);
    free(text);
    return done;
}

bool key_file_read_one(const char *path, char z85[KEY_LENGTH + 1], struct notice *error)
{
    struct key_list *keys = allocate(1, sizeof *keys);
    bool done =
        key_file_read(path, keys, error) &&
        (keys->count > 0 ||
         fail(error, "bad-key", "%s holds no key; 'tcspcctl keygen NAME' makes a pair", path)) &&
        (keys->count == 1 ||
         fail(error, "bad-key", "%s holds %zu keys; one is wanted", path, keys->count));
    memcpy(z85, keys->z85[0], KEY_LENGTH + 1);
    free(keys);
    return done;
}

bool key_file_write(const char *path, const char *z85, bool secret, struct notice *error)
{
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, secret ? 0600 : 0644);
    if (file < 0)
        return fail(error, "bad-key", "cannot create %s: %s", path, strerror(errno));
    const char *kind = secret ? "secret key: keep it to yourself" : "public key";
    bool done = dprintf(file, "# tcspcd CURVE %s\n%s\n", kind, z85) > 0 && fsync(file) == 0;
    if (!done) {
        fail(error, "bad-key", "cannot write %s: %s", path, strerror(errno));
        unlink(path);
    }
    close(file);
    return done;
}
