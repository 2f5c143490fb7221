#include "tools/web/latest.h"

#include <pthread.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/values.h"

struct latest {
    pthread_mutex_t lock;
    char *status;
    double status_received_s;
    struct {
        char *text;
        uint64_t tag;
    } results[CHANNELS_MAX];
    uint64_t last_tag;
};

static char *copy(const char *text)
{
    return text ? duplicate(text, strlen(text) + 1, 1) : NULL;
}

struct latest *latest_create(void)
{
    struct latest *latest = allocate(1, sizeof *latest);
    pthread_mutex_init(&latest->lock, NULL);
    latest->last_tag = (uint64_t)(unix_s() * 1e6); /* A page may outlive this program. */
    return latest;
}

void latest_destroy(struct latest *latest)
{
    latest_forget_results(latest);
    free(latest->status);
    pthread_mutex_destroy(&latest->lock);
    free(latest);
}

void latest_set_status(struct latest *latest, char *text)
{
    pthread_mutex_lock(&latest->lock);
    free(latest->status);
    latest->status = text;
    latest->status_received_s = monotonic_s();
    pthread_mutex_unlock(&latest->lock);
}

void latest_set_result(struct latest *latest, unsigned channel, char *text)
{
    pthread_mutex_lock(&latest->lock);
    free(latest->results[channel].text);
    latest->results[channel].text = text;
    latest->results[channel].tag = text ? ++latest->last_tag : 0;
    pthread_mutex_unlock(&latest->lock);
}

void latest_forget_results(struct latest *latest)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        latest_set_result(latest, channel, NULL);
}

char *latest_status(struct latest *latest)
{
    pthread_mutex_lock(&latest->lock);
    bool fresh = monotonic_s() - latest->status_received_s < SILENCE_S;
    char *text = fresh ? copy(latest->status) : NULL;
    pthread_mutex_unlock(&latest->lock);
    return text;
}

char *latest_result(struct latest *latest, unsigned channel, uint64_t *tag)
{
    pthread_mutex_lock(&latest->lock);
    char *text = *tag == latest->results[channel].tag ? NULL : copy(latest->results[channel].text);
    *tag = latest->results[channel].tag;
    pthread_mutex_unlock(&latest->lock);
    return text;
}

bool latest_first_channel(struct latest *latest, unsigned *channel)
{
    pthread_mutex_lock(&latest->lock);
    for (*channel = 0; *channel < CHANNELS_MAX && !latest->results[*channel].text;)
        ++*channel;
    pthread_mutex_unlock(&latest->lock);
    return *channel < CHANNELS_MAX;
}
