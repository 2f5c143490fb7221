#include "daemon/serve/sockets.h"

#include <assert.h>
#include <errno.h>
#include <jansson.h>
#include <pthread.h>
#include <string.h>

#include "common/clock.h"
#include "daemon/serve/connections.h"
#include "daemon/serve/endpoint.h"
#include "daemon/serve/request.h"

enum {
    /* Messages held for a subscriber: several rounds of 64 channels. */
    PUBLISH_QUEUE = 1024,
    /* How far a subscriber may fall behind, beyond one message of each topic. */
    LAG_BYTES_MAX = 8 << 20,
    CONTROL_QUEUE = 16,
    /* Requests without a reply. Further ones wait in ZeroMQ, which then slows their senders. */
    CALLERS_MAX = 256,
    /* Time for the last messages to leave at a shutdown. */
    LINGER_MS = 200,
    /* A connection that has not said who it is by then is no client. */
    HANDSHAKE_MS = 5000,
    /* TCP probes find a host that vanished within a minute; a living one's kernel answers them. */
    PROBE_AFTER_S = 30,
    PROBE_EVERY_S = 5,
    PROBES = 6,
    /* A request that is too long gets a reply up to this size; beyond it the connection closes. */
    FRAME_BYTES_MAX = 16 * REQUEST_BYTES_MAX,
    /* A refused client tries again many times a second. */
    COMPLAINT_EVERY_S = 10,
    OTHER_FDS_MAX = 8,
};

/* A connection that has subscribed or sent a request. */
struct client {
    struct connection connection;
    char key[KEY_LENGTH + 1];
    bool subscribes, was_full;
    size_t lag_bytes;
};

struct caller {
    struct caller *next;
    struct frames frames; /* the client's name, any further address, an empty frame, the request */
    size_t body;          /* the request's first frame */
    bool held_back, handed_out;
};

struct sockets {
    void *context, *gate, *control;
    char bound[2][PATH_SIZE]; /* the endpoints to release */
    struct caller *callers;   /* oldest first */
    size_t caller_count;
    double complained_s;

    pthread_mutex_t lock; /* for all below */
    void *publish;
    struct access access;
    struct client clients[DESCRIPTORS_MAX]; /* by descriptor */
    json_t *topic_bytes;                    /* the size of each topic's last message */
    size_t round_bytes;                     /* their sum */
    struct notice complaint;
};

static void *open_socket(struct sockets *sockets, int type, int queue)
{
    void *socket = zmq_socket(sockets->context, type);
    const int options[][2] = {
        {ZMQ_SNDHWM, queue},
        {ZMQ_RCVHWM, queue},
        {ZMQ_LINGER, LINGER_MS},
        {ZMQ_BACKLOG, DESCRIPTORS_MAX},
        {ZMQ_HANDSHAKE_IVL, HANDSHAKE_MS},
        {ZMQ_TCP_KEEPALIVE, 1},
        {ZMQ_TCP_KEEPALIVE_IDLE, PROBE_AFTER_S},
        {ZMQ_TCP_KEEPALIVE_INTVL, PROBE_EVERY_S},
        {ZMQ_TCP_KEEPALIVE_CNT, PROBES},
    };
    for (size_t i = 0; i < LENGTH(options); i++)
        zmq_setsockopt(socket, options[i][0], &options[i][1], sizeof(int));
    zmq_setsockopt(socket, ZMQ_MAXMSGSIZE, &(int64_t){FRAME_BYTES_MAX}, sizeof(int64_t));
    access_protect(&sockets->access, socket);
    return socket;
}

static bool bind_sockets(struct sockets *sockets, const struct settings *settings,
                         struct notice *error)
{
    sockets->gate = access_open_gate(sockets->context);
    if (!sockets->gate)
        return fail(error, "bind-failed", "cannot start ZeroMQ: %s", zmq_strerror(errno));
    /* These look like REP and PUB to a client, but can reply late and tell who subscribes. */
    sockets->control = open_socket(sockets, ZMQ_ROUTER, CONTROL_QUEUE);
    sockets->publish = open_socket(sockets, ZMQ_XPUB, PUBLISH_QUEUE);
    zmq_setsockopt(sockets->publish, ZMQ_XPUB_VERBOSE, &(int){1}, sizeof(int));
    if (!endpoint_bind(sockets->control, "zmq.control", settings->zmq.control, error))
        return false;
    memcpy(sockets->bound[0], settings->zmq.control, PATH_SIZE);
    if (!endpoint_bind(sockets->publish, "zmq.publish", settings->zmq.publish, error))
        return false;
    memcpy(sockets->bound[1], settings->zmq.publish, PATH_SIZE);
    return true;
}

struct sockets *sockets_open(const struct settings *settings, const struct access *access,
                             struct notice *error)
{
    struct sockets *sockets = allocate(1, sizeof *sockets);
    pthread_mutex_init(&sockets->lock, NULL);
    sockets->context = zmq_ctx_new();
    sockets->access = *access;
    sockets->topic_bytes = json_object();
    sockets->complained_s = -INFINITY;
    if (bind_sockets(sockets, settings, error))
        return sockets;
    sockets_close(sockets);
    return NULL;
}

static bool same_client(struct caller *one, struct caller *other)
{
    zmq_msg_t *name = one->frames.items, *other_name = other->frames.items;
    return zmq_msg_size(name) == zmq_msg_size(other_name) &&
           memcmp(zmq_msg_data(name), zmq_msg_data(other_name), zmq_msg_size(name)) == 0;
}

/* Its client's next request then has its turn. */
static void dismiss(struct sockets *sockets, struct caller *caller)
{
    struct caller **link = &sockets->callers, *later = caller->next;
    while (*link != caller)
        link = &(*link)->next;
    *link = later;
    sockets->caller_count--;
    while (later && !same_client(caller, later))
        later = later->next;
    if (later)
        later->held_back = false;
    frames_free(&caller->frames);
    free(caller);
}

void sockets_close(struct sockets *sockets)
{
    if (!sockets)
        return;
    while (sockets->callers)
        dismiss(sockets, sockets->callers);
    for (size_t i = 0; i < LENGTH(sockets->bound); i++)
        endpoint_release(sockets->bound[i]);
    zmq_close(sockets->control);
    zmq_close(sockets->publish);
    zmq_close(sockets->gate);
    zmq_ctx_term(sockets->context);
    json_decref(sockets->topic_bytes);
    pthread_mutex_destroy(&sockets->lock);
    free(sockets);
}

/* With the lock. Notes who sent the message. If that key was removed since, it cuts the sender off
 * and returns false. */
static bool recognise(struct sockets *sockets, const struct frames *frames, bool subscribes)
{
    const zmq_msg_t *last = &frames->items[frames->count - 1];
    struct connection connection = connection_of(last);
    struct client *client = &sockets->clients[connection.fd];
    if (client->connection.cookie != connection.cookie)
        *client = (struct client){.connection = connection};
    client->subscribes = subscribes;
    snprintf(client->key, sizeof client->key, "%s", access_key_of(last));
    bool allowed = access_allows(&sockets->access, client->key);
    if (!allowed)
        connection_cut(connection);
    return allowed;
}

static struct caller *next_in_turn(const struct sockets *sockets)
{
    struct caller *caller = sockets->callers;
    while (caller && (caller->held_back || caller->handed_out))
        caller = caller->next;
    return caller;
}

/* As by REP, a message with no empty frame before its request is dropped. */
static void read_request(struct sockets *sockets)
{
    struct caller caller = {.body = 1};
    if (sockets->caller_count == CALLERS_MAX || !frames_receive(sockets->control, &caller.frames))
        return;
    while (caller.body < caller.frames.count && zmq_msg_size(&caller.frames.items[caller.body - 1]))
        caller.body++;
    if (caller.body == caller.frames.count) {
        frames_free(&caller.frames);
        return;
    }
    struct caller **link = &sockets->callers;
    for (; *link; link = &(*link)->next)
        caller.held_back |= same_client(&caller, *link);
    *link = duplicate(&caller, 1, sizeof caller);
    sockets->caller_count++;
}

unsigned sockets_wait(struct sockets *sockets, const int *fds, size_t count, double timeout_s)
{
    assert(count <= OTHER_FDS_MAX);
    zmq_pollitem_t items[2 + OTHER_FDS_MAX] = {
        {.socket = sockets->gate, .events = ZMQ_POLLIN},
        {.socket = sockets->control,
         .events = sockets->caller_count < CALLERS_MAX ? ZMQ_POLLIN : 0},
    };
    for (size_t i = 0; i < count; i++)
        items[2 + i] = (zmq_pollitem_t){.fd = fds[i], .events = ZMQ_POLLIN};
    long timeout_ms = next_in_turn(sockets) ? 0 : (long)ceil(fmax(timeout_s, 0) * 1e3);
    if (zmq_poll(items, 2 + (int)count, timeout_ms) <= 0)
        return 0;
    if (items[0].revents) {
        pthread_mutex_lock(&sockets->lock);
        access_answer(&sockets->access, sockets->gate, &sockets->complaint);
        pthread_mutex_unlock(&sockets->lock);
    }
    if (items[1].revents && !next_in_turn(sockets))
        read_request(sockets);
    unsigned readable = 0;
    for (size_t i = 0; i < count; i++)
        readable |= items[2 + i].revents ? 1U << i : 0;
    return readable;
}

struct caller *sockets_receive(struct sockets *sockets, const void **text, size_t *size)
{
    for (struct caller *caller; (caller = next_in_turn(sockets)); dismiss(sockets, caller)) {
        pthread_mutex_lock(&sockets->lock);
        caller->handed_out = recognise(sockets, &caller->frames, false);
        pthread_mutex_unlock(&sockets->lock);
        zmq_msg_t *request = &caller->frames.items[caller->body];
        *text = zmq_msg_more(request) ? NULL : zmq_msg_data(request);
        *size = zmq_msg_size(request);
        if (caller->handed_out)
            return caller;
    }
    return NULL;
}

void sockets_reply(struct sockets *sockets, struct caller *caller, const char *reply,
                   const void *data, size_t data_size)
{
    assert(caller->handed_out);
    /* Copies, as the address is still needed to find the client's next request. */
    for (zmq_msg_t *frame = caller->frames.items; frame < caller->frames.items + caller->body;
         frame++)
        zmq_send(sockets->control, zmq_msg_data(frame), zmq_msg_size(frame),
                 ZMQ_SNDMORE | ZMQ_DONTWAIT);
    zmq_send(sockets->control, reply, strlen(reply), ZMQ_DONTWAIT | (data ? ZMQ_SNDMORE : 0));
    if (data)
        zmq_send(sockets->control, data, data_size, ZMQ_DONTWAIT);
    dismiss(sockets, caller);
}

/* ZeroMQ bounds a queue in messages, whatever their size, and does not tell its length. What is
 * published while a connection stays full is the most that can have joined its queue. */
static void watch_lag(struct sockets *sockets, struct client *client, size_t bytes)
{
    bool full = connection_is_full(client->connection);
    if (full && client->was_full)
        client->lag_bytes += bytes;
    else
        client->lag_bytes -= bytes < client->lag_bytes ? bytes : client->lag_bytes;
    client->was_full = full;
    if (client->lag_bytes <= LAG_BYTES_MAX + sockets->round_bytes)
        return;
    fail(&sockets->complaint, "client-cut-off", "Cut off a subscriber that was %zu MiB behind.",
         client->lag_bytes >> 20);
    connection_cut(client->connection);
    client->subscribes = false;
}

void sockets_publish(struct sockets *sockets, const char *topic, const char *text, const void *data,
                     size_t data_size)
{
    size_t text_size = strlen(text), bytes = text_size + data_size;
    pthread_mutex_lock(&sockets->lock);
    for (struct frames frames; frames_receive(sockets->publish, &frames); frames_free(&frames))
        recognise(sockets, &frames, true);
    sockets->round_bytes += bytes;
    sockets->round_bytes -=
        (size_t)json_integer_value(json_object_get(sockets->topic_bytes, topic));
    json_object_set_new(sockets->topic_bytes, topic, json_integer((json_int_t)bytes));
    for (struct client *client = sockets->clients; client < sockets->clients + DESCRIPTORS_MAX;
         client++) {
        client->subscribes = client->subscribes && connection_is_open(client->connection);
        if (client->subscribes)
            watch_lag(sockets, client, bytes);
    }
    zmq_send(sockets->publish, topic, strlen(topic), ZMQ_SNDMORE);
    zmq_send(sockets->publish, text, text_size, data ? ZMQ_SNDMORE : 0);
    if (data)
        zmq_send(sockets->publish, data, data_size, 0);
    pthread_mutex_unlock(&sockets->lock);
}

void sockets_allow(struct sockets *sockets, const struct key_list *allowed)
{
    pthread_mutex_lock(&sockets->lock);
    sockets->access.allowed = *allowed;
    for (size_t fd = 0; fd < DESCRIPTORS_MAX; fd++)
        if (!access_allows(&sockets->access, sockets->clients[fd].key))
            connection_cut(sockets->clients[fd].connection);
    pthread_mutex_unlock(&sockets->lock);
}

bool sockets_take_complaint(struct sockets *sockets, struct notice *complaint)
{
    if (monotonic_s() < sockets->complained_s + COMPLAINT_EVERY_S)
        return false;
    pthread_mutex_lock(&sockets->lock);
    *complaint = sockets->complaint;
    sockets->complaint.code[0] = '\0';
    pthread_mutex_unlock(&sockets->lock);
    if (connections_ran_out())
        fail(complaint, "client-refused", "Turned clients away, as too many are connected.");
    if (complaint->code[0])
        sockets->complained_s = monotonic_s();
    return complaint->code[0];
}
