#include "tools/web/server.h"

#include <microhttpd.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"

enum {
    BODY_BYTES_MAX = 4096,
    CONNECTIONS_MAX = 512,
    /* Beyond so many, each new connection closes the one that has been idle longest. */
    CONNECTIONS_KEPT = 384,
    IDLE_TIMEOUT_S = 20,
};

static const char *const headers[][2] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cache-Control", "no-store"},
};

struct server {
    struct MHD_Daemon *http;
    const struct site *site;
    /* Taken and given up by the one thread that accepts. */
    struct place {
        bool taken, closing;
        int fd;
        _Atomic double idle_since_s; /* infinite while a request is being answered */
    } places[CONNECTIONS_MAX];
};

struct upload {
    size_t size; /* may exceed what `bytes` holds */
    char bytes[BODY_BYTES_MAX];
};

static enum MHD_Result respond(struct MHD_Connection *connection, const struct site *site,
                               const struct request *request)
{
    char *body = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&body, &size);
    if (!out)
        return MHD_NO;
    struct answer answer = route(site, request, out);
    struct MHD_Response *response =
        fclose(out) == 0 ? MHD_create_response_from_buffer(size, body, MHD_RESPMEM_MUST_COPY)
                         : NULL;
    free(body);
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", answer.type);
    for (size_t i = 0; i < LENGTH(headers); i++)
        MHD_add_response_header(response, headers[i][0], headers[i][1]);
    enum MHD_Result queued = MHD_queue_response(connection, answer.status, response);
    MHD_destroy_response(response);
    return queued;
}

/* Called once with the headers, once for each piece of the body, and once more at its end. */
static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *piece,
                              size_t *piece_size, void **state)
{
    (void)version;
    struct upload *upload = *state;
    if (!upload) {
        *state = allocate(1, sizeof *upload);
        return MHD_YES;
    }
    if (*piece_size) {
        if (upload->size + *piece_size <= BODY_BYTES_MAX)
            memcpy(upload->bytes + upload->size, piece, *piece_size);
        upload->size += *piece_size;
        *piece_size = 0;
        return MHD_YES;
    }
    struct request request = {
        .method = method,
        .path = path,
        .host = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Host"),
        .origin = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Origin"),
        .content_type = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Content-Type"),
        .channel = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "channel"),
        .have = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "have"),
        .body = upload->size <= BODY_BYTES_MAX ? upload->bytes : NULL,
        .body_size = upload->size,
    };
    const struct server *server = context;
    struct place *place =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (!place)
        return MHD_NO;
    place->idle_since_s = INFINITY;
    enum MHD_Result queued = respond(connection, server->site, &request);
    place->idle_since_s = monotonic_s();
    return queued;
}

static struct place *take_place(struct server *server, int fd)
{
    struct place *vacant = NULL, *idlest = NULL;
    size_t kept = 0;
    for (struct place *place = server->places; place < server->places + CONNECTIONS_MAX; place++) {
        if (!place->taken)
            vacant = place;
        else if (!place->closing && (kept++ == 0 || place->idle_since_s < idlest->idle_since_s))
            idlest = place;
    }
    if (kept >= CONNECTIONS_KEPT && isfinite(idlest->idle_since_s)) {
        idlest->closing = true;
        shutdown(idlest->fd, SHUT_RDWR);
    }
    if (vacant)
        *vacant = (struct place){.taken = true, .fd = fd, .idle_since_s = monotonic_s()};
    return vacant;
}

static void note_connection(void *server, struct MHD_Connection *connection, void **place,
                            enum MHD_ConnectionNotificationCode event)
{
    if (event == MHD_CONNECTION_NOTIFY_STARTED)
        *place = take_place(
            server,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd);
    else if (*place)
        ((struct place *)*place)->taken = false;
}

static void release(void *unused, struct MHD_Connection *connection, void **state,
                    enum MHD_RequestTerminationCode reason)
{
    (void)unused, (void)connection, (void)reason;
    free(*state);
    *state = NULL;
}

struct server *server_start(int socket, const struct site *site)
{
    struct server *server = allocate(1, sizeof *server);
    server->site = site;
    server->http = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD, 0, NULL, NULL, handle, server,
        MHD_OPTION_LISTEN_SOCKET, socket, MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTIONS_MAX,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_TIMEOUT_S, MHD_OPTION_NOTIFY_CONNECTION,
        note_connection, server, MHD_OPTION_NOTIFY_COMPLETED, release, NULL, MHD_OPTION_END);
    if (server->http)
        return server;
    free(server);
    return NULL;
}

void server_stop(struct server *server)
{
    MHD_stop_daemon(server->http);
    free(server);
}
