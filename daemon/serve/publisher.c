#include "daemon/serve/publisher.h"

#include <endian.h>
#include <pthread.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/serve/image_json.h"
#include "daemon/serve/result_json.h"
#include "daemon/serve/run_json.h"
#include "daemon/serve/slices_json.h"

struct decay_topics {
    struct decay_key key;
    uint64_t sent;
    char *latest;
    uint64_t zeroings;
    uint64_t images_sent, image_zeroings;
    char *image_text;
    struct picture *picture;
};

struct publisher {
    char instrument[NAME_SIZE];
    uint64_t statuses_sent, events_sent, slices_sent[CHANNELS_MAX];
    struct sockets *sockets;
    pthread_mutex_t lock; /* for the latest results */
    struct decay_table decays;
};

struct publisher *publisher_create(struct sockets *sockets, const char *instrument)
{
    struct publisher *publisher = allocate(1, sizeof *publisher);
    snprintf(publisher->instrument, sizeof publisher->instrument, "%s", instrument);
    pthread_mutex_init(&publisher->lock, NULL);
    publisher->sockets = sockets;
    return publisher;
}

void publisher_destroy(struct publisher *publisher)
{
    FOR_DECAYS (struct decay_topics, topics, &publisher->decays) {
        free(topics->latest);
        free(topics->image_text);
        free(topics->picture);
    }
    decay_table_free(&publisher->decays);
    pthread_mutex_destroy(&publisher->lock);
    free(publisher);
}

/* Takes over `fields`. */
static char *compose(const struct publisher *publisher, json_t *fields, uint64_t run_number,
                     uint64_t sequence)
{
    json_t *message =
        json_pack("{sisosososf}", "v", 1, "instrument", text_to_json(publisher->instrument), "run",
                  count_to_json(run_number), "seq", count_to_json(sequence), "time", unix_s());
    json_object_update_new(message, fields);
    char *text = json_to_text(message);
    json_decref(message);
    return text;
}

static void send_fields(struct publisher *publisher, const char *topic, json_t *fields,
                        uint64_t run_number, uint64_t sequence)
{
    char *text = compose(publisher, fields, run_number, sequence);
    sockets_publish(publisher->sockets, topic, text, NULL, 0);
    free(text);
}

void publisher_send_status(struct publisher *publisher, json_t *status, uint64_t run_number)
{
    send_fields(publisher, "status", status, run_number, publisher->statuses_sent++);
}

void publisher_send_event(struct publisher *publisher, const struct run_event *event)
{
    json_t *fields =
        json_pack("{ssso}", "event", event->what.code, "text", text_to_json(event->what.text));
    if (event->warning_code[0])
        json_object_set_new(fields, "code", text_to_json(event->warning_code));
    if (event->gaps > 0) {
        json_object_set_new(fields, "lost_records", count_to_json(event->lost_records));
        json_object_set_new(fields, "gaps", count_to_json(event->gaps));
    }
    send_fields(publisher, "event", fields, event->run_number, publisher->events_sent++);
}

void publisher_send_slices(void *context, uint64_t run_number, const struct slice_log *log,
                           unsigned channel, uint64_t from)
{
    struct publisher *publisher = context;
    char topic[32];
    snprintf(topic, sizeof topic, "slice.%02u", channel);
    for (bool more = true; more;) {
        struct slice_page page = slice_page_of(log, channel, from, SLICES_PER_MESSAGE);
        send_fields(publisher, topic,
                    json_pack("{siso}", "channel", (int)channel, "slices", slices_to_json(&page)),
                    run_number, publisher->slices_sent[channel]++);
        more = page.more;
        from = more ? page.slices[page.count - 1].span.index + 1 : from;
        free(page.slices);
    }
}

static json_t *quantiles_to_json(const struct snapshot *snapshot)
{
    static const double shares[] = {0.05, 0.25, 0.5, 0.75, 0.95};
    if (snapshot->photons == 0)
        return json_null();
    struct arrivals sorted = {snapshot->counts, snapshot->bins, snapshot->photons};
    json_t *list = json_array();
    for (size_t i = 0; i < LENGTH(shares); i++) {
        double centre_bins = (double)arrivals_quantile(&sorted, shares[i]) + 0.5;
        json_array_append_new(list, number_to_json(centre_bins * snapshot->bin_ns));
    }
    return list;
}

static json_t *histogram_to_json(const struct snapshot *snapshot)
{
    return json_pack("{sisososososo}", "channel", (int)snapshot->key.channel, "bin_ps",
                     known_to_json(snapshot->bin_ns * 1e3), "bins", count_to_json(snapshot->bins),
                     "period_ns", known_to_json(snapshot->period_ns), "photons",
                     count_to_json(snapshot->photons), "quantiles_ns", quantiles_to_json(snapshot));
}

json_t *histogram_reply(const struct snapshot *snapshot)
{
    json_t *fields = histogram_to_json(snapshot);
    json_object_set_new(fields, "counts", counts_to_json(snapshot->counts, snapshot->bins));
    return fields;
}

static void forget_image(struct decay_topics *topics)
{
    free(topics->image_text);
    free(topics->picture);
    topics->image_text = NULL;
    topics->picture = NULL;
}

void publisher_send_result(struct publisher *publisher, const struct result_origin *origin,
                           const struct snapshot *snapshot, const struct result *result)
{
    pthread_mutex_lock(&publisher->lock);
    struct decay_topics *topics = decay_obtain(&publisher->decays, snapshot->key, sizeof *topics);
    pthread_mutex_unlock(&publisher->lock);
    json_t *fields = result_to_json(result);
    json_object_set_new(fields, "final", json_boolean(origin->final));
    put_title(fields, &origin->title);
    if (origin->revised)
        json_object_set_new(fields, "revised", json_true());
    char *result_text = compose(publisher, fields, origin->run_number, topics->sent);
    char *histogram_text =
        compose(publisher, histogram_to_json(snapshot), origin->run_number, topics->sent++);
    uint64_t *counts = allocate(snapshot->bins, sizeof *counts);
    for (size_t bin = 0; bin < snapshot->bins; bin++)
        counts[bin] = htole64(snapshot->counts[bin]);
    char result_topic[32], histogram_topic[32];
    snprintf(result_topic, sizeof result_topic, "result.%02u", result->channel);
    snprintf(histogram_topic, sizeof histogram_topic, "histogram.%02u", result->channel);

    pthread_mutex_lock(&publisher->lock);
    sockets_publish(publisher->sockets, result_topic, result_text, NULL, 0);
    sockets_publish(publisher->sockets, histogram_topic, histogram_text, counts,
                    snapshot->bins * sizeof *counts);
    free(topics->latest);
    topics->latest = result_text;
    topics->zeroings = origin->zeroings;
    if (result->image.width == 0)
        forget_image(topics);
    pthread_mutex_unlock(&publisher->lock);
    free(counts);
    free(histogram_text);
}

static size_t values_size(const struct picture *picture)
{
    return picture->plane_count * picture_pixels(picture) * sizeof *picture->values;
}

void publisher_send_image(struct publisher *publisher, const struct result_origin *origin,
                          struct picture *picture, json_t *region)
{
    _Static_assert(BYTE_ORDER == LITTLE_ENDIAN, "floats are sent as they lie in memory");
    json_t *fields = picture_to_json(picture);
    json_object_update_new(fields, json_pack("{sbso}", "final", origin->final, "region", region));
    char topic[32];
    snprintf(topic, sizeof topic, "image.%02u", picture->channel);
    pthread_mutex_lock(&publisher->lock);
    struct decay_topics *topics =
        decay_obtain(&publisher->decays, whole_decay(picture->channel), sizeof *topics);
    forget_image(topics);
    topics->image_text = compose(publisher, fields, origin->run_number, topics->images_sent++);
    topics->picture = picture;
    topics->image_zeroings = origin->zeroings;
    pthread_mutex_unlock(&publisher->lock);
    /* Only this thread changes them. */
    sockets_publish(publisher->sockets, topic, topics->image_text, picture->values,
                    values_size(picture));
}

struct image_message publisher_latest_image(struct publisher *publisher, struct decay_key key,
                                            uint64_t zeroings)
{
    struct image_message message = {0};
    pthread_mutex_lock(&publisher->lock);
    const struct decay_topics *topics = decay_find(&publisher->decays, key);
    if (topics && topics->picture && topics->image_zeroings == zeroings) {
        size_t length = strlen(topics->image_text) + 1;
        message.size = values_size(topics->picture);
        message.text = memcpy(allocate(length + message.size, 1), topics->image_text, length);
        message.values = memcpy(message.text + length, topics->picture->values, message.size);
    }
    pthread_mutex_unlock(&publisher->lock);
    return message;
}

char *publisher_latest_result(struct publisher *publisher, struct decay_key key, uint64_t zeroings)
{
    pthread_mutex_lock(&publisher->lock);
    const struct decay_topics *topics = decay_find(&publisher->decays, key);
    char *text = topics && topics->latest && topics->zeroings == zeroings
                     ? duplicate(topics->latest, strlen(topics->latest) + 1, 1)
                     : NULL;
    pthread_mutex_unlock(&publisher->lock);
    return text;
}
