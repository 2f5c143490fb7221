#include "tools/web/feed.h"

#include <string.h>
#include <zmq.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/values.h"
#include "tools/client/connection.h"

static const double RETRY_S = 0.5;

/* One connection. Each has a new socket, so that nothing old is left in its queue. */
struct session {
    struct client *client;
    struct latest *latest;
    json_t *status; /* NULL until the daemon is heard */
    double heard_s;
};

static bool same(const json_t *a, const json_t *b, const char *key)
{
    return json_equal(json_object_get(a, key), json_object_get(b, key));
}

static bool says(const json_t *object, const char *key, const char *text)
{
    const char *value = json_string_value(json_object_get(object, key));
    return value && strcmp(value, text) == 0;
}

/* A run that has ended publishes no more, and its last results may have come before we did. */
static void fetch_results(struct session *session)
{
    const json_t *channels = json_object_get(session->status, "channels");
    for (size_t i = 0; i < json_array_size(channels); i++) {
        json_int_t channel =
            json_integer_value(json_object_get(json_array_get(channels, i), "channel"));
        struct notice error;
        json_t *reply = client_request(
            session->client, json_pack("{s:s,s:I}", "cmd", "result", "channel", channel), &error);
        if (!reply)
            return;
        const json_t *result = json_object_get(reply, "result");
        if (same(result, session->status, "run") && channel >= 0 && channel < CHANNELS_MAX)
            latest_set_result(session->latest, (unsigned)channel, json_dumps(result, JSON_COMPACT));
        json_decref(reply);
    }
}

static void take_status(struct session *session, json_t *status)
{
    bool same_run =
        same(status, session->status, "started") && same(status, session->status, "run");
    bool same_state = same_run && same(status, session->status, "state");
    if (session->status && !same_run)
        latest_forget_results(session->latest);
    json_decref(session->status);
    session->status = json_incref(status);
    if (!same_state && !says(status, "state", "acquiring"))
        fetch_results(session);
    latest_set_status(session->latest, json_dumps(status, JSON_COMPACT));
    session->heard_s = monotonic_s();
}

static void take_message(struct session *session, const char *topic, const char *body, size_t size)
{
    static const char prefix[] = "result.";
    if (strncmp(topic, prefix, strlen(prefix)) == 0) {
        char *end;
        unsigned long channel = strtoul(topic + strlen(prefix), &end, 10);
        if (!*end && channel < CHANNELS_MAX)
            latest_set_result(session->latest, (unsigned)channel, strndup(body, size));
        return;
    }
    json_t *message = json_loadb(body, size, 0, NULL);
    if (strcmp(topic, "status") == 0 && json_is_object(message))
        take_status(session, message);
    else if (strcmp(topic, "event") == 0 && says(message, "event", "clear"))
        latest_forget_results(session->latest);
    json_decref(message);
}

static void receive(struct session *session, void *socket)
{
    char topic[32] = "";
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    for (int index = 0; zmq_msg_recv(&frame, socket, ZMQ_DONTWAIT) >= 0; index++) {
        size_t size = zmq_msg_size(&frame);
        if (index == 0 && size < sizeof topic)
            memcpy(topic, zmq_msg_data(&frame), size);
        else if (index == 1)
            take_message(session, topic, zmq_msg_data(&frame), size);
        if (!zmq_msg_more(&frame))
            break;
    }
    zmq_msg_close(&frame);
}

/* Until the connection breaks or falls silent. Returns whether the daemon was heard at all. */
static bool follow(struct client *client, struct latest *latest, void *socket,
                   const atomic_bool *stop)
{
    struct notice error;
    void *monitor = connection_monitor(client, socket, ZMQ_EVENT_DISCONNECTED, &error);
    struct session session = {client, latest, .heard_s = monotonic_s()};
    zmq_pollitem_t items[] = {{socket, .events = ZMQ_POLLIN}, {monitor, .events = ZMQ_POLLIN}};
    while (monitor && !*stop && !items[1].revents && monotonic_s() - session.heard_s < SILENCE_S)
        if (zmq_poll(items, LENGTH(items), 250) > 0 && items[0].revents)
            receive(&session, socket);
    latest_set_status(latest, NULL);
    latest_forget_results(latest);
    connection_close_monitor(socket, monitor);
    bool heard = session.status != NULL;
    json_decref(session.status);
    return heard;
}

bool feed_run(struct client *client, struct latest *latest, const atomic_bool *stop,
              struct notice *error)
{
    static const char *const topics[] = {"status", "event", "result.", NULL};
    struct notice logged = {0};
    while (!*stop) {
        struct subscription *subscription = client_subscribe(client, topics, error);
        if (subscription) {
            if (follow(client, latest, subscription_socket(subscription), stop)) {
                logged = (struct notice){0};
                fail(error, "no-daemon", "the daemon has gone");
            } else {
                fail(error, "no-daemon",
                     "nothing is published; check that tcspcd runs, --publish and the keys");
            }
            subscription_close(subscription);
        } else if (strcmp(error->code, "usage") == 0) {
            return false;
        }
        if (*stop)
            break;
        if (strcmp(error->text, logged.text) != 0)
            fprintf(stderr, "tcspc-web: %s (trying again)\n", error->text);
        logged = *error;
        sleep_s(RETRY_S);
    }
    return true;
}
