#include "tools/web/address.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct host_port {
    char host[256];   /* without brackets */
    const char *port; /* "" if there is none */
};

static bool split(const char *text, struct host_port *parts)
{
    bool bracketed = *text == '[';
    const char *host = text + bracketed;
    size_t length = strcspn(host, bracketed ? "]" : ":");
    if (length == 0 || length >= sizeof parts->host || (bracketed && !host[length]))
        return false;
    snprintf(parts->host, sizeof parts->host, "%.*s", (int)length, host);
    const char *rest = host + length + bracketed;
    parts->port = rest + (*rest == ':');
    return (!*rest || *rest == ':') && !parts->port[strspn(parts->port, "0123456789")] &&
           strtoul(parts->port, NULL, 10) <= UINT16_MAX;
}

static bool is_loopback_number(const char *host)
{
    struct in_addr v4;
    struct in6_addr v6;
    return (inet_pton(AF_INET, host, &v4) == 1 && ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET) ||
           (inet_pton(AF_INET6, host, &v6) == 1 && IN6_IS_ADDR_LOOPBACK(&v6));
}

bool host_is_loopback(const char *host)
{
    struct host_port parts;
    return split(host, &parts) &&
           (strcasecmp(parts.host, "localhost") == 0 || is_loopback_number(parts.host));
}

bool origin_is_host(const char *origin, const char *host)
{
    static const char scheme[] = "http://";
    return strncmp(origin, scheme, strlen(scheme)) == 0 &&
           strcasecmp(origin + strlen(scheme), host) == 0;
}

/* From the address that was bound, whatever name led to it. */
static bool describe(struct listener *listener)
{
    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[64], port[8];
    if (getsockname(listener->socket, (struct sockaddr *)&bound, &size) != 0 ||
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    listener->loopback = is_loopback_number(host);
    snprintf(listener->url, sizeof listener->url,
             strchr(host, ':') ? "http://[%s]:%s/" : "http://%s:%s/", host, port);
    return true;
}

static bool listen_at(struct listener *listener, const struct addrinfo *address)
{
    listener->socket = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (listener->socket < 0)
        return false;
    setsockopt(listener->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (bind(listener->socket, address->ai_addr, address->ai_addrlen) == 0 &&
        listen(listener->socket, SOMAXCONN) == 0 && describe(listener))
        return true;
    int cause = errno;
    close(listener->socket);
    errno = cause;
    return false;
}

bool listener_open(struct listener *listener, const char *address, struct notice *error)
{
    struct host_port parts;
    if (!split(address, &parts) || !*parts.port)
        return fail(error, "usage", "--listen takes HOST:PORT, such as 127.0.0.1:5680, not '%s'",
                    address);
    struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int code = getaddrinfo(parts.host, parts.port, &hints, &found);
    if (code != 0)
        return fail(error, "usage", "cannot listen on %s: %s", address, gai_strerror(code));
    /* A name such as localhost may list IPv6 first on a computer that has it turned off. */
    bool done = false;
    for (const struct addrinfo *each = found; each && !done; each = each->ai_next)
        if (!(done = listen_at(listener, each)) && errno == EADDRINUSE)
            break;
    if (!done)
        fail(error, "listen-failed",
             "cannot listen on %s: %s; choose another address with --listen", address,
             strerror(errno));
    freeaddrinfo(found);
    return done;
}
