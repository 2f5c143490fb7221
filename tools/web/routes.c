#include "tools/web/routes.h"

#include <inttypes.h>
#include <string.h>

#include "common/values.h"
#include "tools/web/address.h"
#include "tools/web/assets.h"
#include "tools/web/metrics.h"

static const char JSON_TYPE[] = "application/json";
/* A reply is held in memory whole, for each browser that asks. */
static const double LISTED_RUNS_MAX = 1000;

/* In the shape of the daemon's own refusals. */
static struct answer refuse(FILE *out, unsigned status, const char *code, const char *text)
{
    json_t *reply =
        json_pack("{s:b,s:{s:s,s:s}}", "ok", false, "error", "code", code, "text", text);
    json_dumpf(reply, out, JSON_COMPACT);
    json_decref(reply);
    return (struct answer){status, JSON_TYPE};
}

static void write_result(FILE *out, struct latest *latest, unsigned channel, const char *have)
{
    uint64_t tag = have ? strtoull(have, NULL, 10) : 0;
    char *result = latest_result(latest, channel, &tag);
    fprintf(out, ",\"channel\":%u,\"result_tag\":\"%" PRIu64 "\"", channel, tag);
    if (result || !tag)
        fprintf(out, ",\"result\":%s", result ? result : "null");
    free(result);
}

/* 0 if the request names none. */
static bool read_channel(const struct request *request, unsigned *channel)
{
    char *end = NULL;
    unsigned long number = request->channel ? strtoul(request->channel, &end, 10) : 0;
    *channel = (unsigned)number;
    return !end || (!*end && end != request->channel && number < CHANNELS_MAX);
}

static struct answer answer_state(const struct site *site, const struct request *request,
                                  unsigned channel, FILE *out)
{
    char *status = latest_status(site->latest);
    fprintf(out, "{\"read_only\":%s,\"status\":%s", site->loopback ? "false" : "true",
            status ? status : "null");
    if (status && (request->channel || latest_first_channel(site->latest, &channel)))
        write_result(out, site->latest, channel, request->have);
    else
        fputs(",\"channel\":null,\"result_tag\":\"0\",\"result\":null", out);
    fputc('}', out);
    free(status);
    return (struct answer){200, JSON_TYPE};
}

static bool names_one_of(const json_t *command, const char *key, const char *const *names)
{
    const char *name = json_string_value(json_object_get(command, key));
    while (name && *names && strcmp(name, *names) != 0)
        names++;
    return name && *names;
}

static bool is_button(const json_t *command)
{
    static const char *const buttons[] = {"start", "stop", "clear", "record", "irf-capture", NULL};
    static const char *const set[] = {"set", NULL};
    static const char *const switches[] = {"image.region", "pileup.model", "sim.scan_width", NULL};
    return names_one_of(command, "cmd", buttons) ||
           (names_one_of(command, "cmd", set) && names_one_of(command, "key", switches));
}

/* These change nothing, so a read-only display passes them on too. */
static bool is_question(const json_t *command)
{
    static const char *const questions[] = {"runs", "result", "slices", NULL};
    return names_one_of(command, "cmd", questions) &&
           json_number_value(json_object_get(command, "limit")) <= LISTED_RUNS_MAX;
}

/* Takes over `command`. What the daemon refuses is no HTTP error. */
static struct answer forward(const struct site *site, json_t *command, FILE *out)
{
    char *status = latest_status(site->latest);
    if (!status) { /* It must not wait around for the next daemon. */
        json_decref(command);
        return refuse(out, 200, "no-daemon", "There is no connection to the daemon.");
    }
    free(status);
    struct notice error;
    struct attachment attached = {0};
    json_t *reply = client_fetch(site->client, command, &attached, &error);
    if (!reply)
        return refuse(out, 200, error.code, error.text);
    json_dumpf(reply, out, JSON_COMPACT);
    json_decref(reply);
    if (!attached.bytes)
        return (struct answer){200, JSON_TYPE};
    fputc('\n', out);
    fwrite(attached.bytes, 1, attached.size, out);
    free(attached.bytes);
    return (struct answer){200, "application/octet-stream"};
}

static struct answer answer_command(const struct site *site, const struct request *request,
                                    FILE *out)
{
    /* No other page can send this type without asking first, and none is told that it may. */
    if (!request->origin || !request->content_type ||
        strncasecmp(request->content_type, JSON_TYPE, strlen(JSON_TYPE)) != 0)
        return refuse(out, 403, "forbidden",
                      "A command needs this page's Origin and the type application/json.");
    if (!request->body)
        return refuse(out, 413, "bad-request", "The command is too long.");
    json_t *command = json_loadb(request->body, request->body_size, 0, NULL);
    if (is_question(command) || (site->loopback && is_button(command)))
        return forward(site, command, out);
    json_decref(command);
    if (!site->loopback)
        return refuse(out, 403, "read-only", "This display is read-only: it is not on loopback.");
    return refuse(out, 400, "bad-request",
                  "Send a JSON object whose cmd is start, stop, clear, record, irf-capture, "
                  "result, slices, runs with a limit of 1000 at most, or set for image.region, "
                  "pileup.model or sim.scan_width.");
}

struct answer route(const struct site *site, const struct request *request, FILE *out)
{
    const char *host = request->host ? request->host : "";
    if (site->loopback && !host_is_loopback(host))
        return refuse(out, 403, "forbidden", "Open this display as localhost or 127.0.0.1.");
    if (request->origin && !origin_is_host(request->origin, host))
        return refuse(out, 403, "forbidden", "Other web pages may not use this display.");

    bool reads = strcmp(request->method, "GET") == 0 || strcmp(request->method, "HEAD") == 0;
    if (strcmp(request->method, "POST") == 0 && strcmp(request->path, "/command") == 0)
        return answer_command(site, request, out);
    unsigned channel;
    if (!read_channel(request, &channel))
        return refuse(out, 400, "bad-argument", "The channel must be a number from 0 to 63.");
    if (reads && strcmp(request->path, "/state") == 0)
        return answer_state(site, request, channel, out);
    if (reads && strcmp(request->path, "/image") == 0)
        return forward(site, json_pack("{s:s,s:i}", "cmd", "image", "channel", (int)channel), out);
    if (reads && strcmp(request->path, "/metrics") == 0) {
        metrics_write(out, site->latest);
        return (struct answer){200, "text/plain; version=0.0.4; charset=utf-8"};
    }
    const struct asset *asset = reads ? asset_find(request->path) : NULL;
    if (!asset)
        return refuse(out, 404, "not-found",
                      "There are GET /, /state, /image and /metrics, and POST /command.");
    fputs(asset->text, out);
    return (struct answer){200, asset->type};
}
