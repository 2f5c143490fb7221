#include "daemon/serve/access.h"

#include <string.h>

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
    zmq_setsockopt(gate, ZMQ_LINGER, &(int){0}, sizeof(int));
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

bool access_allows(const struct access *access, const char *key)
{
    for (size_t i = 0; i < access->allowed.count; i++)
        if (strcmp(access->allowed.z85[i], key) == 0)
            return true;
    return !access->secret_key[0];
}

void access_answer(const struct access *access, void *gate, struct notice *refusal)
{
    struct frames question;
    if (!frames_receive(gate, &question))
        return;
    char key[KEY_LENGTH + 1] = "";
    if (question.count > FRAME_CLIENT_KEY &&
        zmq_msg_size(&question.items[FRAME_CLIENT_KEY]) == KEY_BYTES)
        zmq_z85_encode(key, zmq_msg_data(&question.items[FRAME_CLIENT_KEY]), KEY_BYTES);
    bool allowed = access_allows(access, key);
    if (!allowed)
        fail(refusal, "client-refused",
             "Refused a client whose key is not in zmq.allowed_keys_file: %s", key);
    zmq_send(gate, "1.0", 3, ZMQ_SNDMORE);
    zmq_msg_send(&question.items[FRAME_REQUEST_ID], gate, ZMQ_SNDMORE);
    zmq_send(gate, allowed ? "200" : "400", 3, ZMQ_SNDMORE);
    /* No status text, the key as the user's name, and no metadata. */
    zmq_send(gate, "", 0, ZMQ_SNDMORE);
    zmq_send(gate, key, strlen(key), ZMQ_SNDMORE);
    zmq_send(gate, "", 0, 0);
    frames_free(&question);
}

const char *access_key_of(const zmq_msg_t *frame)
{
    const char *key = zmq_msg_gets(frame, "User-Id");
    return key ? key : "";
}
