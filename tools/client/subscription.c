#include <string.h>
#include <zmq.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/values.h"
#include "tools/client/connection.h"

struct subscription {
    void *socket;
};

/* The daemon knows the address that it binds, such as tcp://0.0.0.0:5601 or an interface's name.
 * From here, it is on the host where its control socket answered. */
static void reach_like(const char *control, const char *bound, char endpoint[PATH_SIZE])
{
    const char *port = strrchr(bound, ':'), *control_port = strrchr(control, ':');
    if (strncmp(bound, "tcp://", 6) != 0)
        snprintf(endpoint, PATH_SIZE, "%s", bound);
    else if (strncmp(control, "tcp://", 6) == 0)
        snprintf(endpoint, PATH_SIZE, "%.*s%s", (int)(control_port - control), control, port);
    else
        snprintf(endpoint, PATH_SIZE, "%s%s", bound[6] == '*' ? "tcp://127.0.0.1" : bound,
                 bound[6] == '*' ? port : "");
}

static bool find_publisher(struct client *client, char endpoint[PATH_SIZE], struct notice *error)
{
    if (client->options.publish) {
        snprintf(endpoint, PATH_SIZE, "%s", client->options.publish);
        return true;
    }
    json_t *reply =
        client_command(client, json_pack("{s:s,s:s}", "cmd", "get", "key", "zmq.publish"), error);
    if (!reply)
        return false;
    const char *bound = json_string_value(json_object_get(reply, "value"));
    reach_like(client->options.control, bound ? bound : "", endpoint);
    json_decref(reply);
    return true;
}

struct subscription *client_subscribe(struct client *client, const char *const *topics,
                                      struct notice *error)
{
    char endpoint[PATH_SIZE];
    if (!find_publisher(client, endpoint, error))
        return NULL;
    void *socket = connection_socket(client, ZMQ_SUB, error);
    if (!socket)
        return NULL;
    /* A subscriber never sends, so only keep-alives tell it that the daemon's host was reset. */
    static const int keep_alive[][2] = {
        {ZMQ_TCP_KEEPALIVE, 1}, {ZMQ_TCP_KEEPALIVE_IDLE, 5}, {ZMQ_TCP_KEEPALIVE_INTVL, 2}};
    for (size_t i = 0; i < LENGTH(keep_alive); i++)
        zmq_setsockopt(socket, keep_alive[i][0], &keep_alive[i][1], sizeof(int));
    for (; *topics; topics++)
        zmq_setsockopt(socket, ZMQ_SUBSCRIBE, *topics, strlen(*topics));
    if (!connection_connect(socket, endpoint, error)) {
        zmq_close(socket);
        return NULL;
    }
    return duplicate(&(struct subscription){socket}, 1, sizeof(struct subscription));
}

static bool receive_message(void *socket, struct client_message *message)
{
    *message = (struct client_message){0};
    int more = 0;
    size_t size = sizeof more;
    if (zmq_recv(socket, message->topic, sizeof message->topic - 1, ZMQ_DONTWAIT) >= 0 &&
        zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &size) == 0 && more)
        message->body = connection_receive_object(socket, NULL);
    return message->body != NULL;
}

bool subscription_receive(struct subscription *subscription, double timeout_s,
                          struct client_message *message)
{
    double end_s = monotonic_s() + timeout_s;
    do {
        zmq_pollitem_t item = {subscription->socket, .events = ZMQ_POLLIN};
        if (zmq_poll(&item, 1, (long)ceil(fmax(end_s - monotonic_s(), 0) * 1e3)) <= 0)
            return false;
        if (receive_message(subscription->socket, message))
            return true;
    } while (monotonic_s() < end_s);
    return false;
}

void *subscription_socket(struct subscription *subscription)
{
    return subscription->socket;
}

void subscription_close(struct subscription *subscription)
{
    zmq_close(subscription->socket);
    free(subscription);
}
