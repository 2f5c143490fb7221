#include "tools/web/server.h"

#include <microhttpd.h>
#include <string.h>

#include "common/memory.h"

enum {
    BODY_BYTES_MAX = 4096,
    CONNECTIONS_MAX = 512,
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
static enum MHD_Result handle(void *site, struct MHD_Connection *connection, const char *path,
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
    return respond(connection, site, &request);
}

static void release(void *unused, struct MHD_Connection *connection, void **state,
                    enum MHD_RequestTerminationCode reason)
{
    (void)unused, (void)connection, (void)reason;
    free(*state);
    *state = NULL;
}

struct MHD_Daemon *server_start(int socket, struct site *site)
{
    return MHD_start_daemon(MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD, 0, NULL,
                            NULL, handle, site, MHD_OPTION_LISTEN_SOCKET, socket,
                            MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONNECTIONS_MAX,
                            MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_TIMEOUT_S,
                            MHD_OPTION_NOTIFY_COMPLETED, release, NULL, MHD_OPTION_END);
}

void server_stop(struct MHD_Daemon *server)
{
    MHD_stop_daemon(server);
}
