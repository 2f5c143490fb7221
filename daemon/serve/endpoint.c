#include "daemon/serve/endpoint.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>
#include <zmq.h>

static const char ipc_scheme[] = "ipc://", tcp_scheme[] = "tcp://";

struct address {
    const char *ipc_path; /* NULL for TCP */
    char host[NAME_SIZE];
    const char *port;
};

static bool parse(const char *endpoint, struct address *address)
{
    *address = (struct address){0};
    if (strncmp(endpoint, ipc_scheme, strlen(ipc_scheme)) == 0) {
        address->ipc_path = endpoint + strlen(ipc_scheme);
        return address->ipc_path[0] &&
               strlen(address->ipc_path) < sizeof((struct sockaddr_un *)0)->sun_path;
    }
    if (strncmp(endpoint, tcp_scheme, strlen(tcp_scheme)) != 0)
        return false;
    const char *host = endpoint + strlen(tcp_scheme), *colon = strrchr(host, ':');
    if (!colon || colon == host || colon - host >= NAME_SIZE)
        return false;
    memcpy(address->host, host, (size_t)(colon - host));
    /* ZeroMQ binds to addresses and interfaces, but not to names. */
    if (strcmp(address->host, "localhost") == 0)
        snprintf(address->host, sizeof address->host, "127.0.0.1");
    address->port = colon + 1;
    char *end;
    long port = strtol(address->port, &end, 10);
    return strcmp(address->port, "*") == 0 || (!*end && port >= 1 && port <= 65535);
}

static bool is_public(const char *endpoint)
{
    struct address address;
    struct in_addr number;
    if (!parse(endpoint, &address) || address.ipc_path)
        return false;
    if (inet_pton(AF_INET, address.host, &number) == 1)
        return ntohl(number.s_addr) >> 24 != IN_LOOPBACKNET;
    return strcmp(address.host, "[::1]") != 0 && strcmp(address.host, "lo") != 0;
}

bool endpoints_are_public(const struct settings *settings)
{
    return is_public(settings->zmq.publish) || is_public(settings->zmq.control);
}

static bool check_one(const struct settings *settings, const char *key, const char *endpoint,
                      struct notice *error)
{
    struct address address;
    if (!parse(endpoint, &address))
        return fail(error, "bad-value",
                    "%s cannot be '%.200s'; allowed: tcp://ADDRESS:PORT, or ipc://PATH with a path "
                    "of up to 107 bytes",
                    key, endpoint);
    if (is_public(endpoint) && !settings->zmq.secret_key_file[0] && !settings->zmq.allow_insecure)
        return fail(error, "bad-value",
                    "%s=%s is not on loopback, so it needs CURVE (zmq.secret_key_file and "
                    "zmq.allowed_keys_file), or zmq.allow_insecure=true to admit anyone",
                    key, endpoint);
    return true;
}

bool endpoints_check(const struct settings *settings, struct notice *error)
{
    if (strcmp(settings->zmq.publish, settings->zmq.control) == 0 &&
        !strchr(settings->zmq.control, '*'))
        return fail(error, "bad-value", "zmq.publish and zmq.control must differ");
    return check_one(settings, "zmq.publish", settings->zmq.publish, error) &&
           check_one(settings, "zmq.control", settings->zmq.control, error);
}

static bool somebody_listens(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool listens =
        connect(fd, (struct sockaddr *)&address, sizeof address) == 0 || errno != ECONNREFUSED;
    close(fd);
    return listens;
}

/* ZeroMQ removes whatever has the name, be it a live socket or somebody's file. */
static int bind_ipc(void *socket, const char *endpoint, const char *path)
{
    char directory[PATH_SIZE];
    snprintf(directory, sizeof directory, "%s", path);
    /* Held while looking and binding, against a daemon that starts at the same moment. */
    int lock = open(dirname(directory), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (int tries = 0; lock >= 0 && tries < 20 && flock(lock, LOCK_EX | LOCK_NB) != 0; tries++)
        usleep(5000);
    struct stat status;
    bool exists = lstat(path, &status) == 0;
    int problem = 0;
    if (exists && !S_ISSOCK(status.st_mode))
        problem = EEXIST;
    else if (exists && somebody_listens(path))
        problem = EADDRINUSE;
    else if (zmq_bind(socket, endpoint) != 0)
        problem = errno;
    if (lock >= 0)
        close(lock);
    return problem;
}

static int bind_tcp(void *socket, const struct address *address)
{
    char endpoint[2 * NAME_SIZE];
    snprintf(endpoint, sizeof endpoint, "%s%s:%s", tcp_scheme, address->host, address->port);
    int ipv6 = address->host[0] == '[';
    zmq_setsockopt(socket, ZMQ_IPV6, &ipv6, sizeof ipv6);
    return zmq_bind(socket, endpoint) == 0 ? 0 : errno;
}

bool endpoint_bind(void *socket, const char *key, const char *endpoint, struct notice *error)
{
    struct address address;
    int problem = !parse(endpoint, &address) ? EINVAL
                  : address.ipc_path         ? bind_ipc(socket, endpoint, address.ipc_path)
                                             : bind_tcp(socket, &address);
    if (problem == EADDRINUSE)
        return fail(error, "bind-failed",
                    "%s is already in use, perhaps by another tcspcd; stop it or change %s",
                    endpoint, key);
    return problem == 0 || fail(error, "bind-failed", "cannot listen on %s (%s): %s", endpoint, key,
                                zmq_strerror(problem));
}

void endpoint_release(const char *endpoint)
{
    struct address address;
    if (parse(endpoint, &address) && address.ipc_path && address.ipc_path[0] != '@')
        unlink(address.ipc_path);
}
