#include "daemon/serve/connections.h"

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    /* Kept for recordings, checkpoints, files that are read, and a device that is opened again. */
    DESCRIPTORS_RESERVED = 48,
    /* What the clients of one socket leave, so that subscribers cannot lock out control. */
    DESCRIPTORS_SHARED = 64,
};

/* Descriptors belong to the process, and so does this. Only ZeroMQ's thread uses the table. */
static int listener_of[DESCRIPTORS_MAX];
static atomic_bool ran_out;

/* A new descriptor is the lowest free one, so all below `fd` are in use. */
static bool has_room(int listener, int fd)
{
    struct rlimit limit = {.rlim_cur = DESCRIPTORS_MAX};
    getrlimit(RLIMIT_NOFILE, &limit);
    int room = (limit.rlim_cur < DESCRIPTORS_MAX ? (int)limit.rlim_cur : DESCRIPTORS_MAX) -
               DESCRIPTORS_RESERVED;
    if (fd >= room)
        return false;
    int siblings = 0;
    for (int other = 0; other < fd; other++)
        siblings += listener_of[other] == listener;
    return siblings < room / 2 || siblings < room - DESCRIPTORS_SHARED;
}

/* Stands in for the C library's. libzmq accepts every client and aborts once descriptors run out;
 * it tells of a client only afterwards, which is too late when a thousand come at once. */
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
int accept4(int listener, __SOCKADDR_ARG address, socklen_t *size, int flags)
{
    int fd = (int)syscall(SYS_accept4, listener, address, size, flags);
    if (fd < 0)
        return fd;
    if (has_room(listener, fd)) {
        listener_of[fd] = listener;
        return fd;
    }
    close(fd);
    ran_out = true;
    errno = ECONNABORTED;
    return -1;
}

bool connections_ran_out(void)
{
    return atomic_exchange(&ran_out, false);
}

static uint64_t cookie_of(int fd)
{
    uint64_t cookie = 0;
    getsockopt(fd, SOL_SOCKET, SO_COOKIE, &cookie, &(socklen_t){sizeof cookie});
    return cookie;
}

struct connection connection_of(const zmq_msg_t *frame)
{
    int fd = zmq_msg_get(frame, ZMQ_SRCFD);
    return fd >= 0 && fd < DESCRIPTORS_MAX ? (struct connection){fd, cookie_of(fd)}
                                           : (struct connection){0};
}

bool connection_is_open(struct connection connection)
{
    return connection.cookie && cookie_of(connection.fd) == connection.cookie;
}

bool connection_is_full(struct connection connection)
{
    return poll(&(struct pollfd){.fd = connection.fd, .events = POLLOUT}, 1, 0) == 0;
}

void connection_cut(struct connection connection)
{
    if (!connection_is_open(connection))
        return;
    struct linger reset = {.l_onoff = 1};
    setsockopt(connection.fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    shutdown(connection.fd, SHUT_RDWR); /* The descriptor stays ZeroMQ's to close. */
}
