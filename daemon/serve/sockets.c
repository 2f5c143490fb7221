#include "daemon/serve/sockets.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#include "daemon/serve/endpoint.h"
#include "daemon/serve/frames.h"
#include "daemon/serve/request.h"

enum {
    /* Messages held for each subscriber, which bounds what one that never reads can cost. */
    PUBLISH_QUEUE = 64,
    CONTROL_QUEUE = 16,
    /* Time for the last messages to leave at a shutdown. */
    LINGER_MS = 200,
    /* A request that is too long gets a reply up to this size; beyond it the connection closes. */
    FRAME_BYTES_MAX = 16 * REQUEST_BYTES_MAX,
};

static void set_option(void *socket, int option, int value)
{
    zmq_setsockopt(socket, option, &value, sizeof value);
}

static void *open_socket(void *context, int type, int queue, const struct access *access)
{
    void *socket = zmq_socket(context, type);
    int64_t frame_bytes_max = FRAME_BYTES_MAX;
    zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &frame_bytes_max, sizeof frame_bytes_max);
    set_option(socket, ZMQ_SNDHWM, queue);
    set_option(socket, ZMQ_RCVHWM, queue);
    set_option(socket, ZMQ_LINGER, LINGER_MS);
    set_option(socket, ZMQ_TCP_KEEPALIVE, 1);
    access_protect(access, socket);
    return socket;
}

bool sockets_open(struct sockets *sockets, const struct settings *settings,
                  const struct access *access, struct notice *error)
{
    *sockets = (struct sockets){.context = zmq_ctx_new()};
    sockets->gate = access_open_gate(sockets->context);
    if (!sockets->gate)
        return fail(error, "bind-failed", "cannot start ZeroMQ: %s", zmq_strerror(errno));
    set_option(sockets->gate, ZMQ_LINGER, 0);
    sockets->control = open_socket(sockets->context, ZMQ_REP, CONTROL_QUEUE, access);
    sockets->publish = open_socket(sockets->context, ZMQ_PUB, PUBLISH_QUEUE, access);
    if (!endpoint_bind(sockets->control, "zmq.control", settings->zmq.control, error))
        return false;
    sockets->bound[0] = settings->zmq.control;
    if (!endpoint_bind(sockets->publish, "zmq.publish", settings->zmq.publish, error))
        return false;
    sockets->bound[1] = settings->zmq.publish;
    return true;
}

void sockets_close(struct sockets *sockets)
{
    for (size_t i = 0; i < 2 && sockets->bound[i]; i++)
        endpoint_release(sockets->bound[i]);
    zmq_close(sockets->control);
    zmq_close(sockets->publish);
    zmq_close(sockets->gate);
    zmq_ctx_term(sockets->context);
}

void sockets_answer(struct sockets *sockets, const struct commands *commands)
{
    /* zmq_recv tells a frame's true size, for which a longer one is refused unread. */
    char request[REQUEST_BYTES_MAX];
    int size = zmq_recv(sockets->control, request, sizeof request, ZMQ_DONTWAIT);
    if (size < 0)
        return;
    bool single = !more_frames(sockets->control);
    while (more_frames(sockets->control) && zmq_recv(sockets->control, request, 0, 0) >= 0)
        continue;
    char *reply =
        single ? commands_answer(commands, request, (size_t)size)
               : commands_refusal(&(struct notice){"bad-request", "a request is a single frame"});
    zmq_send(sockets->control, reply, strlen(reply), ZMQ_DONTWAIT);
    free(reply);
}
