#include "daemon/serve/access.h"

#include <string.h>

#include "daemon/serve/frames.h"

enum {
    KEY_BYTES = 32,
    FRAME_REQUEST_ID = 1,
    FRAME_CLIENT_KEY = 6,
};

bool access_load(struct access *access, const struct settings *settings, struct notice *error)
{
    const char *secret = settings->zmq.secret_key_file, *allowed = settings->zmq.allowed_keys_file;
    access->secret_key[0] = '\0';
    access->allowed.count = 0;
    if (!secret[0] && !allowed[0])
        return true;
    if (!secret[0] || !allowed[0])
        return fail(error, "bad-value",
                    "CURVE needs both zmq.secret_key_file and zmq.allowed_keys_file");
    if (!zmq_has("curve"))
        return fail(error, "bad-value", "this libzmq was built without CURVE");
    return key_file_read_one(secret, access->secret_key, error) &&
           key_file_read(allowed, &access->allowed, error);
}

void *access_open_gate(void *context)
{
    void *gate = zmq_socket(context, ZMQ_REP);
    if (gate && zmq_bind(gate, "inproc://zeromq.zap.01") != 0) {
        zmq_close(gate);
        return NULL;
    }
    return gate;
}

void access_protect(const struct access *access, void *socket)
{
    /* Even without CURVE: a domain makes ZeroMQ refuse its first wire protocol, which has no
     * greeting, so that a web page's POST to loopback could pass for a request. */
    static const char domain[] = "tcspcd";
    zmq_setsockopt(socket, ZMQ_ZAP_DOMAIN, domain, strlen(domain));
    if (!access->secret_key[0])
        return;
    int on = 1;
    zmq_setsockopt(socket, ZMQ_CURVE_SERVER, &on, sizeof on);
    zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, access->secret_key, KEY_LENGTH + 1);
}

static bool is_allowed(const struct access *access, const char *key)
{
    for (size_t i = 0; i < access->allowed.count; i++)
        if (strcmp(access->allowed.z85[i], key) == 0)
            return true;
    return !access->secret_key[0];
}

bool access_answer(const struct access *access, void *gate, char client_key[KEY_LENGTH + 1])
{
    uint8_t frames[FRAME_CLIENT_KEY + 1][KEY_BYTES];
    int sizes[FRAME_CLIENT_KEY + 1] = {0};
    if (zmq_recv(gate, frames[0], KEY_BYTES, ZMQ_DONTWAIT) < 0)
        return true;
    for (size_t frame = 1; more_frames(gate); frame++) {
        size_t kept = frame <= FRAME_CLIENT_KEY ? frame : 0;
        sizes[kept] = zmq_recv(gate, frames[kept], KEY_BYTES, 0);
    }
    client_key[0] = '\0';
    if (sizes[FRAME_CLIENT_KEY] == KEY_BYTES)
        zmq_z85_encode(client_key, frames[FRAME_CLIENT_KEY], KEY_BYTES);
    bool allowed = is_allowed(access, client_key);
    int id_size = sizes[FRAME_REQUEST_ID];
    zmq_send(gate, "1.0", 3, ZMQ_SNDMORE);
    zmq_send(gate, frames[FRAME_REQUEST_ID],
             id_size > 0 && id_size <= KEY_BYTES ? (size_t)id_size : 0, ZMQ_SNDMORE);
    zmq_send(gate, allowed ? "200" : "400", 3, ZMQ_SNDMORE);
    /* No status text, user name or metadata. */
    zmq_send(gate, "", 0, ZMQ_SNDMORE);
    zmq_send(gate, "", 0, ZMQ_SNDMORE);
    zmq_send(gate, "", 0, 0);
    return allowed;
}
