#include "tools/ctl/watch.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "tools/ctl/format.h"
#include "tools/ctl/print.h"
#include "tools/ctl/screen.h"

static const double SILENCE_S = 3, TERMINAL_FRAME_S = 0.2, PLAIN_FRAME_S = 1;

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
    (void)number;
    interrupted = 1;
}

static void replace(json_t **place, json_t *message)
{
    json_decref(*place);
    *place = json_incref(message);
}

static void take_result(struct screen *screen, json_t *result)
{
    if (number_at(result, "run") == number_at(screen->status, "run"))
        json_object_set(screen->results, format_count(number_at(result, "channel")).text, result);
}

static void take_status(struct screen *screen, json_t *status)
{
    if (number_at(status, "run") != number_at(screen->status, "run") ||
        number_at(status, "started") != number_at(screen->status, "started"))
        json_object_clear(screen->results);
    replace(&screen->status, status);
}

/* A run that has ended publishes no more results. */
static void fetch_results(struct screen *screen, struct client *client)
{
    const json_t *channels = json_object_get(screen->status, "channels");
    for (size_t i = 0; i < json_array_size(channels) && !interrupted; i++) {
        json_t *channel = json_object_get(json_array_get(channels, i), "channel");
        struct notice error;
        json_t *reply = client_request(
            client, json_pack("{s:s,s:O?}", "cmd", "result", "channel", channel), &error);
        if (!reply)
            return;
        take_result(screen, json_object_get(reply, "result"));
        json_decref(reply);
    }
}

static void take_message(struct screen *screen, struct client *client,
                         const struct client_message *message)
{
    if (strcmp(message->topic, "status") == 0) {
        bool was_silent = screen->silent_s > 0;
        screen->silent_s = 0;
        take_status(screen, message->body);
        if (was_silent)
            fetch_results(screen, client);
    } else if (strcmp(message->topic, "event") == 0) {
        replace(&screen->event, message->body);
        if (strcmp(text_at(message->body, "event").text, "clear") == 0)
            json_object_clear(screen->results);
    } else {
        take_result(screen, message->body);
    }
}

static void show_frames(struct screen *screen, struct client *client,
                        struct subscription *subscription, double count)
{
    const char *kind = getenv("TERM");
    bool terminal = isatty(STDOUT_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
    if (terminal)
        fputs("\033[?25l\033[H\033[2J", stdout);
    double heard_s = monotonic_s(), next_frame_s = heard_s;
    while (!interrupted && !(count <= 0) && !ferror(stdout)) {
        struct client_message message;
        if (subscription_receive(subscription, next_frame_s - monotonic_s(), &message)) {
            if (strcmp(message.topic, "status") == 0)
                heard_s = monotonic_s();
            take_message(screen, client, &message);
            json_decref(message.body);
        }
        double now_s = monotonic_s();
        if (now_s < next_frame_s)
            continue;
        screen->silent_s = now_s - heard_s > SILENCE_S ? now_s - heard_s : 0;
        screen_draw(screen, terminal);
        fflush(stdout);
        next_frame_s = now_s + (terminal ? TERMINAL_FRAME_S : PLAIN_FRAME_S);
        count--;
    }
    if (terminal)
        fputs("\033[?25h\n", stdout);
}

static void show_messages(struct subscription *subscription, double count)
{
    while (!interrupted && !(count <= 0) && !ferror(stdout)) {
        struct client_message message;
        if (!subscription_receive(subscription, TERMINAL_FRAME_S, &message))
            continue;
        json_object_set_new(message.body, "topic", json_string(message.topic));
        print_json(stdout, message.body);
        fflush(stdout);
        json_decref(message.body);
        count--;
    }
}

bool watch(struct client *client, const struct invocation *invocation, struct notice *error)
{
    double channel = number_at(invocation->request, "channel");
    double count = number_at(invocation->request, "count");
    if (!isnan(channel) && (channel < 0 || channel >= CHANNELS_MAX || channel != floor(channel)))
        return fail(error, "usage", "the channel is a whole number from 0 to %d", CHANNELS_MAX - 1);
    struct phrase title = text_at(invocation->request, "title");
    struct screen screen = {.results = json_object(),
                            .title = title.text,
                            .channel = isnan(channel) ? -1 : (int)channel};
    char results[24] = "result.";
    if (invocation->json && screen.channel >= 0)
        snprintf(results, sizeof results, "result.%02d", screen.channel);

    screen.status = client_command(client, json_pack("{s:s}", "cmd", "status"), error);
    struct subscription *subscription =
        screen.status
            ? client_subscribe(client, (const char *[]){"status", "event", results, NULL}, error)
            : NULL;
    bool subscribed = subscription != NULL;
    if (subscribed) {
        sigaction(SIGINT, &(struct sigaction){.sa_handler = interrupt, .sa_flags = SA_RESTART}, 0);
        sigaction(SIGTERM, &(struct sigaction){.sa_handler = interrupt, .sa_flags = SA_RESTART}, 0);
        if (invocation->json) {
            show_messages(subscription, count);
        } else {
            fetch_results(&screen, client);
            show_frames(&screen, client, subscription, count);
        }
        subscription_close(subscription);
    }
    json_decref(screen.results);
    json_decref(screen.status);
    json_decref(screen.event);
    return subscribed;
}
