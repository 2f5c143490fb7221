/* tcspcctl: the daemon's control commands for a shell. */
#include <errno.h>
#include <locale.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#include "common/keys.h"
#include "common/memory.h"
#include "common/values.h"
#include "tools/ctl/format.h"
#include "tools/ctl/print.h"
#include "tools/ctl/tables.h"
#include "tools/ctl/wait.h"
#include "tools/ctl/watch.h"

static bool make_keys(const struct invocation *invocation, struct notice *error)
{
    const char *name = json_string_value(json_object_get(invocation->request, "name"));
    char secret_path[PATH_SIZE], public_path[PATH_SIZE];
    char secret_key[KEY_LENGTH + 1], public_key[KEY_LENGTH + 1];
    if (!*name || snprintf(secret_path, PATH_SIZE, "%s.key", name) >= PATH_SIZE ||
        snprintf(public_path, PATH_SIZE, "%s.pub", name) >= PATH_SIZE)
        return fail(error, "usage", "the name is empty or too long");
    if (zmq_curve_keypair(public_key, secret_key) != 0)
        return fail(error, "keygen-failed", "this libzmq was built without CURVE");
    if (!key_file_write(secret_path, secret_key, true, error))
        return false;
    if (!key_file_write(public_path, public_key, false, error)) {
        unlink(secret_path);
        return false;
    }
    if (!invocation->json) {
        printf("secret key in %s\npublic key in %s\n", secret_path, public_path);
        return true;
    }
    json_t *reply = json_pack("{s:b,s:s,s:s,s:s}", "ok", true, "secret_path", secret_path,
                              "public_path", public_path, "public_key", public_key);
    print_json(stdout, reply);
    json_decref(reply);
    return true;
}

static bool send_command(struct client *client, const struct invocation *invocation, json_t *output,
                         struct notice *error)
{
    json_t *request = invocation->request, *reply = NULL;
    bool only_wait = strcmp(invocation->command, "wait") == 0;
    bool slices = strcmp(invocation->command, "slices") == 0;
    if (!only_wait && !(reply = slices ? fetch_slices(client, request, error)
                                       : client_command(client, json_incref(request), error)))
        return false;
    if (only_wait || invocation->wait) {
        double run = number_at(reply, "run");
        json_decref(reply);
        if (!(reply = wait_for_result(client, run, json_object_get(request, "channel"), error)))
            return false;
        json_object_set_new(request, "cmd", json_string("result"));
    }
    if (invocation->json)
        json_object_update(output, reply);
    else if (slices)
        print_slices(stdout, reply, invocation->csv);
    else if (strcmp(invocation->command, "runs") == 0)
        print_runs(stdout, reply, invocation->csv);
    else
        print_reply(stdout, request, reply);
    json_decref(reply);
    return !error->code[0];
}

static enum exit_status status_of(const struct notice *error)
{
    static const char *const wrong_usage[] = {"usage", "bad-argument", "unknown-key", "bad-value",
                                              "read-only"};
    for (size_t i = 0; i < LENGTH(wrong_usage); i++)
        if (strcmp(error->code, wrong_usage[i]) == 0)
            return EXIT_USAGE;
    return EXIT_FAILED;
}

/* `output` gathers what --json prints at the end. */
static enum exit_status run(const struct invocation *invocation, json_t *output,
                            struct notice *error)
{
    if (invocation->help || invocation->version) {
        fputs(invocation->help ? USAGE : "tcspcctl " TCSPCD_VERSION "\n", stdout);
        return EXIT_DONE;
    }
    if (strcmp(invocation->command, "keygen") == 0)
        return make_keys(invocation, error) ? EXIT_DONE : status_of(error);
    struct client *client = client_open(&invocation->client, error);
    if (!client)
        return EXIT_USAGE;
    bool done = strcmp(invocation->command, "watch") == 0
                    ? watch(client, invocation, error)
                    : send_command(client, invocation, output, error);
    client_close(client);
    return done ? EXIT_DONE : status_of(error);
}

int main(int argc, char **argv)
{
    setlocale(LC_CTYPE, "");
    struct invocation invocation = {0};
    struct notice error = {0};
    json_t *output = json_object();
    enum exit_status status = invocation_parse(&invocation, argc, argv, &error)
                                  ? run(&invocation, output, &error)
                                  : EXIT_USAGE;
    if (status != EXIT_DONE) {
        fprintf(stderr, "tcspcctl: %s\n", error.text);
        json_object_update_new(output, json_pack("{s:b,s:{s:s,s:s}}", "ok", false, "error", "code",
                                                 error.code, "text", error.text));
    }
    if (invocation.json && json_object_size(output) > 0)
        print_json(stdout, output);
    json_decref(output);
    json_decref(invocation.request);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "tcspcctl: cannot write the output: %s\n", strerror(errno));
        return EXIT_FAILED;
    }
    return (int)status;
}
