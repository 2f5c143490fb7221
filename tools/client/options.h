/* The command-line options that say how to reach a daemon. */
#pragma once

#include <getopt.h>
#include <stdbool.h>

#include "common/notice.h"

#define CLIENT_DEFAULT_CONTROL "tcp://127.0.0.1:5602"

/* Zeroed, these are the defaults. */
struct client_options {
    const char *control;
    const char *publish; /* NULL: ask the daemon */
    const char *server_key_file, *key_file;
    double timeout_s; /* 0: a few seconds to connect, and then longer for the reply */
};

enum {
    CLIENT_OPTION_CONTROL = 0x1000,
    CLIENT_OPTION_PUBLISH,
    CLIENT_OPTION_SERVER_KEY,
    CLIENT_OPTION_KEY,
    CLIENT_OPTION_TIMEOUT,
};

/* Entries for getopt_long's table, and their lines for --help. */
// clang-format off
#define CLIENT_LONG_OPTIONS                                            \
    {"control", required_argument, NULL, CLIENT_OPTION_CONTROL},       \
    {"publish", required_argument, NULL, CLIENT_OPTION_PUBLISH},       \
    {"server-key", required_argument, NULL, CLIENT_OPTION_SERVER_KEY}, \
    {"key", required_argument, NULL, CLIENT_OPTION_KEY},               \
    {"timeout", required_argument, NULL, CLIENT_OPTION_TIMEOUT}
// clang-format on

#define CLIENT_OPTIONS_HELP                                                                        \
    "  --control ENDPOINT  the daemon's zmq.control ($TCSPCD_CONTROL, or else\n"                   \
    "                      " CLIENT_DEFAULT_CONTROL ")\n"                                          \
    "  --publish ENDPOINT  its zmq.publish (by default, the daemon is asked)\n"                    \
    "  --server-key FILE   for CURVE: the daemon's public key\n"                                   \
    "  --key FILE          for CURVE: this client's secret key\n"                                  \
    "  --timeout SECONDS   how long to wait for a reply\n"

/* Takes a CLIENT_OPTION_ from getopt_long. `value` must outlive `options`. */
bool client_options_set(struct client_options *options, int option, const char *value,
                        struct notice *error);
