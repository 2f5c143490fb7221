/* tcspc-web: the live display. */
#include <pthread.h>
#include <signal.h>
#include <string.h>

#include "common/values.h"
#include "tools/web/address.h"
#include "tools/web/feed.h"
#include "tools/web/server.h"

#define DEFAULT_LISTEN "127.0.0.1:5680"

static const double COMMAND_TIMEOUT_S = 10;
static const char help[] =
    "Usage: tcspc-web [OPTION]...\n"
    "Serves a live display of a tcspcd, and /metrics for Prometheus. Prints its address.\n"
    "\n"
    "  --listen HOST:PORT  where to serve (" DEFAULT_LISTEN "); port 0 takes a free one.\n"
    "                      On any address but loopback the display is "
    "read-only\n" CLIENT_OPTIONS_HELP "  --help              print this text\n"
    "  --version           print the version\n";

static atomic_bool stop;

static void request_stop(int signal_number)
{
    (void)signal_number;
    stop = true;
}

static int complain(const struct notice *error, int status)
{
    fprintf(stderr, "tcspc-web: %s\n", error->text);
    return status;
}

/* The signals go to the calling thread alone, whose waits they interrupt. */
static struct server *start_server(int socket, struct site *site)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaction(SIGINT, &(struct sigaction){.sa_handler = request_stop}, NULL);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = request_stop}, NULL);
    signal(SIGPIPE, SIG_IGN);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    struct server *server = server_start(socket, site);
    pthread_sigmask(SIG_UNBLOCK, &signals, NULL);
    return server;
}

static int serve(struct client *client, const char *address)
{
    struct notice error;
    struct listener listener;
    if (!listener_open(&listener, address, &error))
        return complain(&error, strcmp(error.code, "usage") == 0 ? EXIT_USAGE : EXIT_FAILED);
    struct site site = {client, latest_create(), listener.loopback};
    struct server *server = start_server(listener.socket, &site);
    int status = EXIT_FAILED;
    if (server) {
        if (!listener.loopback)
            fputs("tcspc-web: not on loopback, so read-only and open to all who can reach it\n",
                  stderr);
        puts(listener.url);
        fflush(stdout);
        status =
            feed_run(client, site.latest, &stop, &error) ? EXIT_DONE : complain(&error, EXIT_USAGE);
        server_stop(server);
    } else {
        fputs("tcspc-web: cannot start the HTTP server\n", stderr);
    }
    latest_destroy(site.latest);
    return status;
}

int main(int count, char **arguments)
{
    static const struct option known[] = {
        CLIENT_LONG_OPTIONS,
        {"listen", required_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    struct client_options options = {.timeout_s = COMMAND_TIMEOUT_S};
    const char *address = DEFAULT_LISTEN;
    struct notice error;
    for (int option; (option = getopt_long(count, arguments, "h", known, NULL)) != -1;) {
        if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? help : "tcspc-web " TCSPCD_VERSION "\n", stdout);
            return EXIT_DONE;
        }
        if (option == 'l')
            address = optarg;
        else if (!client_options_set(&options, option, optarg, &error))
            return complain(&error, EXIT_USAGE);
    }
    if (optind < count) {
        fail(&error, "usage", "unexpected argument '%s'; try --help", arguments[optind]);
        return complain(&error, EXIT_USAGE);
    }
    struct client *client = client_open(&options, &error);
    if (!client)
        return complain(&error, EXIT_USAGE);
    json_object_seed(0); /* before there are threads */
    int status = serve(client, address);
    client_close(client);
    return status;
}
