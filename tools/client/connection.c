#include "tools/client/connection.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <zmq.h>

#include "common/memory.h"

static void set_number(void *socket, int option, int value)
{
    zmq_setsockopt(socket, option, &value, sizeof value);
}

void *connection_socket(const struct client *client, int type, struct notice *error)
{
    void *socket = zmq_socket(client->context, type);
    if (!socket) {
        fail(error, "no-daemon", "cannot open a socket: %s", zmq_strerror(errno));
        return NULL;
    }
    set_number(socket, ZMQ_LINGER, 0);
    if (client->curve) {
        zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, client->server_key, KEY_LENGTH);
        zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, client->public_key, KEY_LENGTH);
        zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, client->secret_key, KEY_LENGTH);
    }
    return socket;
}

static bool is_endpoint(const char *text)
{
    return strncmp(text, "tcp://", 6) == 0 || strncmp(text, "ipc://", 6) == 0;
}

static bool refuse_endpoint(const char *text, struct notice *error)
{
    return fail(error, "usage", "'%s' is no endpoint; write tcp://HOST:PORT or ipc://PATH", text);
}

bool connection_connect(void *socket, const char *endpoint, struct notice *error)
{
    /* Only when asked for, as `localhost` would then miss a daemon on 127.0.0.1. */
    set_number(socket, ZMQ_IPV6, strchr(endpoint, '[') != NULL);
    return (is_endpoint(endpoint) && zmq_connect(socket, endpoint) == 0) ||
           refuse_endpoint(endpoint, error);
}

void *connection_monitor(const struct client *client, void *socket, int events,
                         struct notice *error)
{
    static atomic_ulong serial;
    char address[48];
    snprintf(address, sizeof address, "inproc://monitor-%lu", atomic_fetch_add(&serial, 1));
    void *monitor = connection_socket(client, ZMQ_PAIR, error);
    if (monitor && zmq_socket_monitor(socket, address, events) == 0)
        zmq_connect(monitor, address);
    return monitor;
}

unsigned connection_next_event(void *monitor)
{
    uint16_t event = 0;
    zmq_recv(monitor, &event, sizeof event, ZMQ_DONTWAIT);
    zmq_recv(monitor, NULL, 0, ZMQ_DONTWAIT);
    return event;
}

void connection_close_monitor(void *socket, void *monitor)
{
    if (monitor) {
        zmq_socket_monitor(socket, NULL, 0);
        zmq_close(monitor);
    }
}

json_t *connection_receive_object(void *socket, struct attachment *attached)
{
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    json_t *value = NULL;
    if (zmq_msg_recv(&frame, socket, ZMQ_DONTWAIT) >= 0)
        value = json_loadb(zmq_msg_data(&frame), zmq_msg_size(&frame), 0, NULL);
    while (zmq_msg_more(&frame) && zmq_msg_recv(&frame, socket, ZMQ_DONTWAIT) >= 0)
        if (attached && !attached->bytes && json_is_boolean(json_object_get(value, "ok")))
            *attached = (struct attachment){
                duplicate(zmq_msg_data(&frame), zmq_msg_size(&frame), 1), zmq_msg_size(&frame)};
    zmq_msg_close(&frame);
    if (json_is_object(value))
        return value;
    json_decref(value);
    return NULL;
}

static bool read_keys(struct client *client, struct notice *error)
{
    const struct client_options *options = &client->options;
    client->curve = options->key_file || options->server_key_file;
    if (!client->curve)
        return true;
    if (!options->key_file || !options->server_key_file)
        return fail(error, "usage", "CURVE needs both --server-key and --key");
    return key_file_read_one(options->server_key_file, client->server_key, error) &&
           key_file_read_one(options->key_file, client->secret_key, error) &&
           (zmq_curve_public(client->public_key, client->secret_key) == 0 ||
            fail(error, "bad-key", "this libzmq was built without CURVE"));
}

struct client *client_open(const struct client_options *options, struct notice *error)
{
    struct client *client = allocate(1, sizeof *client);
    client->options = *options;
    const char *usual = getenv("TCSPCD_CONTROL");
    if (!options->control)
        client->options.control = usual && *usual ? usual : CLIENT_DEFAULT_CONTROL;
    const char *control = client->options.control, *publish = options->publish;
    if ((is_endpoint(control) || refuse_endpoint(control, error)) &&
        (!publish || is_endpoint(publish) || refuse_endpoint(publish, error)) &&
        read_keys(client, error)) {
        client->context = zmq_ctx_new();
        return client;
    }
    free(client);
    return NULL;
}

void client_close(struct client *client)
{
    while (zmq_ctx_term(client->context) != 0 && errno == EINTR)
        continue;
    free(client);
}
