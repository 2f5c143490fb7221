/* Each request has a socket of its own, so that a time-out leaves nothing behind. The socket's
 * monitor tells a daemon that is absent from one that is busy or refuses the keys. */
#include <string.h>
#include <zmq.h>

#include "common/clock.h"
#include "tools/client/connection.h"

static const double CONNECT_TIMEOUT_S = 3, REPLY_TIMEOUT_S = 60;

enum {
    BROKEN_HANDSHAKES_MAX = 3,
    REFUSALS = ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL | ZMQ_EVENT_HANDSHAKE_FAILED_AUTH,
    HANDSHAKE_FAILURES = REFUSALS | ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL,
    WATCHED_EVENTS = HANDSHAKE_FAILURES | ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_DISCONNECTED,
};

static bool explain_silence(const struct client *client, unsigned events, struct notice *error)
{
    const char *endpoint = client->options.control;
    if (events & ZMQ_EVENT_HANDSHAKE_SUCCEEDED)
        return fail(error, "no-reply",
                    "the daemon at %s sent no reply; see its log, and whether the command took "
                    "effect",
                    endpoint);
    if (events & ZMQ_EVENT_HANDSHAKE_FAILED_AUTH)
        return fail(error, "refused",
                    "the daemon at %s refused this key; add its public half to the file named by "
                    "zmq.allowed_keys_file",
                    endpoint);
    if (events & HANDSHAKE_FAILURES)
        return fail(
            error, "refused",
            "the handshake with %s failed; unless it has too many clients, check that it is %s",
            endpoint,
            client->curve ? "a daemon with CURVE, and that --server-key is its public key"
                          : "zmq.control, and give --server-key and --key if it has CURVE");
    return fail(error, "no-daemon",
                "no daemon answers at %s; start tcspcd, or name its zmq.control with --control",
                endpoint);
}

static bool await_reply(const struct client *client, void *socket, void *monitor,
                        struct notice *error)
{
    double start_s = monotonic_s(), given_s = client->options.timeout_s;
    unsigned events = 0;
    /* A handshake that just breaks off may be a daemon that is restarting, so it is tried again. */
    for (int broken = 0; broken < BROKEN_HANDSHAKES_MAX && !(events & REFUSALS);) {
        bool connected = events & ZMQ_EVENT_HANDSHAKE_SUCCEEDED;
        double usual_s = connected ? REPLY_TIMEOUT_S : CONNECT_TIMEOUT_S;
        double left_s = start_s + (given_s > 0 ? given_s : usual_s) - monotonic_s();
        /* A reply sent just before the daemon left may still be on its way. */
        bool dropped = connected && (events & ZMQ_EVENT_DISCONNECTED);
        zmq_pollitem_t items[] = {{socket, .events = ZMQ_POLLIN}, {monitor, .events = ZMQ_POLLIN}};
        if (left_s <= 0 || zmq_poll(items, 2, dropped ? 100 : (long)ceil(left_s * 1e3)) <= 0)
            break;
        if (items[0].revents)
            return true;
        unsigned event = connection_next_event(monitor);
        broken += event == ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL;
        events = event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED ? event : events | event;
    }
    return explain_silence(client, events, error);
}

static json_t *exchange(const struct client *client, const char *text, void *socket, void *monitor,
                        struct attachment *attached, struct notice *error)
{
    if (!connection_connect(socket, client->options.control, error))
        return NULL;
    zmq_send(socket, text, strlen(text), ZMQ_DONTWAIT);
    if (!await_reply(client, socket, monitor, error))
        return NULL;
    json_t *reply = connection_receive_object(socket, attached);
    if (json_is_boolean(json_object_get(reply, "ok")))
        return reply;
    json_decref(reply);
    fail(error, "bad-reply", "the reply from %s is not tcspcd's; check --control",
         client->options.control);
    return NULL;
}

json_t *client_fetch(struct client *client, json_t *request, struct attachment *attached,
                     struct notice *error)
{
    char *text = json_dumps(request, JSON_COMPACT);
    json_decref(request);
    if (!text) {
        fail(error, "usage", "the request is not valid UTF-8");
        return NULL;
    }
    void *socket = connection_socket(client, ZMQ_REQ, error);
    void *monitor = socket ? connection_monitor(client, socket, WATCHED_EVENTS, error) : NULL;
    json_t *reply = monitor ? exchange(client, text, socket, monitor, attached, error) : NULL;
    connection_close_monitor(socket, monitor);
    if (socket)
        zmq_close(socket);
    free(text);
    return reply;
}

json_t *client_request(struct client *client, json_t *request, struct notice *error)
{
    return client_fetch(client, request, NULL, error);
}

json_t *client_command(struct client *client, json_t *request, struct notice *error)
{
    json_t *reply = client_request(client, request, error);
    if (!reply || json_is_true(json_object_get(reply, "ok")))
        return reply;
    const char *code = "bad-reply", *text = "the daemon refused the command";
    json_unpack(reply, "{s:{s:s,s:s}}", "error", "code", &code, "text", &text);
    fail(error, code, "%s", text);
    json_decref(reply);
    return NULL;
}
