#include "tools/ctl/invocation.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"

const char USAGE[] =
    "Usage: tcspcctl [OPTION]... COMMAND [ARGUMENT]...\n"
    "Control a running tcspcd.\n"
    "\n"
    "Commands:\n"
    "  status              state, rates, losses and warnings\n"
    "  result [CHANNEL] [--run N]\n"
    "                      the latest lifetime, or that of an earlier run\n"
    "  histogram [CHANNEL] [--run N]\n"
    "                      the raw counts, as a table\n"
    "  runs [NAME] [--since UNIX_SECONDS] [--limit N] [--csv]\n"
    "                      the finished runs\n"
    "  slices [CHANNEL] [--run N] [--from INDEX] [--csv]\n"
    "                      the lifetime against time\n"
    "  image [CHANNEL] [--run N]\n"
    "                      a scan's size, and the result of its image.region\n"
    "  watch [CHANNEL] [--count N] [--title TEXT]\n"
    "                      live rates, lifetimes and a decay plot\n"
    "  start [--duration SECONDS] [--photons N] [--precision FRACTION] [--wait]\n"
    "        [--name TEXT] [--label KEY=TEXT]... [--wait-marker N]\n"
    "                      a new run, which ends on the first condition met\n"
    "  wait [CHANNEL]      wait for the run to end, and print its result\n"
    "  stop                end the run\n"
    "  clear               zero the counts\n"
    "  get [KEY]           one setting, or all\n"
    "  set KEY VALUE       change a setting; also KEY=VALUE\n"
    "  record NAME         record the raw stream to record.dir/NAME.ptu\n"
    "  record stop         close the recording\n"
    "  irf-capture [CHANNEL] [--clear]\n"
    "                      keep the present histogram as the IRF, or forget it\n"
    "  keygen NAME         write a CURVE key pair to NAME.key and NAME.pub\n"
    "Arguments also go by their names in the protocol: start duration_s=2 channel=1\n"
    "\n"
    "Options:\n" CLIENT_OPTIONS_HELP "  --json              print the daemon's JSON\n"
    "  --help, --version\n"
    "\n"
    "Exit status: 0 done, 1 failed or no daemon, 2 wrong usage or settings.\n";

enum {
    NAMES_MAX = 7,
    WORDS_MAX = 64,
    ALL_RUNS = 1000000, /* the highest limit that the daemon takes */
    OPTION_WORD = 1,    /* getopt's code for what is no option */
    OPTION_ARGUMENT = 0x100,
    OPTION_JSON,
    OPTION_CSV,
    OPTION_WAIT,
};

/* Bare words fill the first `positional` names, and the first `required` must be given. */
static const struct syntax {
    const char *command;
    size_t positional, required;
    const char *names[NAMES_MAX];
} syntaxes[] = {
    {"status", 0, 0, {0}},
    {"result", 1, 0, {"channel", "run"}},
    {"histogram", 1, 0, {"channel", "run"}},
    {"image", 1, 0, {"channel", "run"}},
    {"runs", 1, 0, {"name", "since", "limit"}},
    {"slices", 1, 0, {"channel", "run", "from"}},
    {"watch", 1, 0, {"channel", "count", "title"}},
    {"start",
     0,
     0,
     {"duration_s", "photons", "precision", "channel", "name", "label", "wait_marker"}},
    {"wait", 1, 0, {"channel"}},
    {"stop", 0, 0, {0}},
    {"clear", 0, 0, {0}},
    {"get", 1, 0, {"key"}},
    {"set", 2, 2, {"key", "value"}},
    {"record", 1, 0, {"name", "stop"}},
    {"irf-capture", 1, 0, {"channel", "clear"}},
    {"keygen", 1, 1, {"name"}},
};

static const struct option options[] = {
    CLIENT_LONG_OPTIONS,
    {"json", no_argument, NULL, OPTION_JSON},
    {"csv", no_argument, NULL, OPTION_CSV},
    {"wait", no_argument, NULL, OPTION_WAIT},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {"channel", required_argument, NULL, OPTION_ARGUMENT},
    {"count", required_argument, NULL, OPTION_ARGUMENT},
    {"duration-s", required_argument, NULL, OPTION_ARGUMENT}, /* --duration is its prefix */
    {"photons", required_argument, NULL, OPTION_ARGUMENT},
    {"precision", required_argument, NULL, OPTION_ARGUMENT},
    {"name", required_argument, NULL, OPTION_ARGUMENT},
    {"label", required_argument, NULL, OPTION_ARGUMENT},
    {"wait-marker", required_argument, NULL, OPTION_ARGUMENT},
    {"run", required_argument, NULL, OPTION_ARGUMENT},
    {"since", required_argument, NULL, OPTION_ARGUMENT},
    {"limit", required_argument, NULL, OPTION_ARGUMENT},
    {"from", required_argument, NULL, OPTION_ARGUMENT},
    {"title", required_argument, NULL, OPTION_ARGUMENT},
    {"stop", no_argument, NULL, OPTION_ARGUMENT},
    {"clear", no_argument, NULL, OPTION_ARGUMENT},
    {0},
};

struct words {
    size_t count;
    struct word {
        const char *name; /* NULL for a bare word */
        const char *text;
    } items[WORDS_MAX];
};

static bool is_one_of(const char *name, const char *first, const char *second)
{
    return strcmp(name, first) == 0 || strcmp(name, second) == 0;
}

/* The daemon judges ranges; only the type is settled here. */
static json_t *typed_value(const char *name, const char *text, struct notice *error)
{
    double number;
    if (is_one_of(name, "key", "value") || is_one_of(name, "name", "title")) {
        json_t *string = json_string(text);
        if (!string)
            fail(error, "usage", "the %s is not valid UTF-8", name);
        return string;
    }
    if (is_one_of(name, "stop", "clear")) {
        if (is_one_of(text, "true", "false"))
            return json_boolean(text[0] == 't');
        fail(error, "usage", "%s is true or false, not '%s'", name, text);
    } else if (!text_to_number(text, &number)) {
        fail(error, "usage", "%s takes a number, not '%s'", name, text);
    } else {
        bool whole = number == floor(number) && fabs(number) < 0x1p62;
        return whole ? json_integer((json_int_t)number) : json_real(number);
    }
    return NULL;
}

static bool add_label(json_t *request, const char *text, struct notice *error)
{
    size_t length = strcspn(text, "=");
    if (length == 0 || !text[length])
        return fail(error, "usage", "a label is KEY=TEXT, such as pH=7.4, not '%s'", text);
    json_object_update_missing_new(request, json_pack("{s:{}}", "labels"));
    json_t *labels = json_object_get(request, "labels");
    if (json_object_getn(labels, text, length))
        return fail(error, "usage", "the label %.*s is given twice", (int)length, text);
    return json_object_setn_new(labels, text, length, json_string(text + length + 1)) == 0 ||
           fail(error, "usage", "a label is not valid UTF-8");
}

static bool add_argument(json_t *request, const char *name, const char *text, struct notice *error)
{
    if (strcmp(name, "label") == 0)
        return add_label(request, text, error);
    if (json_object_get(request, name))
        return fail(error, "usage", "the %s is given twice", name);
    json_t *value = typed_value(name, text, error);
    return value && json_object_set_new(request, name, value) == 0;
}

/* The protocol's name that the first `length` characters spell, with '-' for '_'. */
static const char *known_name(const struct syntax *syntax, const char *text, size_t length)
{
    for (size_t i = 0; i < NAMES_MAX && syntax->names[i]; i++) {
        const char *name = syntax->names[i];
        size_t same = 0;
        while (same < length && name[same] == (text[same] == '-' ? '_' : text[same]))
            same++;
        if (same == length && !name[same])
            return name;
    }
    return NULL;
}

static bool add_setting(json_t *request, const char *text, size_t key_length, struct notice *error)
{
    char *key = duplicate(text, key_length + 1, 1);
    key[key_length] = '\0';
    bool done = add_argument(request, "key", key, error) &&
                add_argument(request, "value", text + key_length + 1, error);
    free(key);
    return done;
}

static bool add_word(json_t *request, const struct syntax *syntax, struct word word,
                     struct notice *error)
{
    const char *name, *equals = strchr(word.text, '=');
    if (word.name)
        return (name = known_name(syntax, word.name, strlen(word.name)))
                   ? add_argument(request, name, word.text, error)
                   : fail(error, "usage", "%s takes no --%s", syntax->command, word.name);
    size_t length = equals ? (size_t)(equals - word.text) : 0;
    if (equals && (name = known_name(syntax, word.text, length)))
        return add_argument(request, name, equals + 1, error);
    if (equals && strcmp(syntax->command, "set") == 0 && !json_object_get(request, "key"))
        return add_setting(request, word.text, length, error);
    if (strcmp(syntax->command, "record") == 0 && strcmp(word.text, "stop") == 0)
        return add_argument(request, "stop", "true", error);
    for (size_t i = 0; i < syntax->positional; i++)
        if (!json_object_get(request, syntax->names[i]))
            return add_argument(request, syntax->names[i], word.text, error);
    return fail(error, "usage", "%s does not take '%s'; try --help", syntax->command, word.text);
}

static bool build_request(struct invocation *invocation, const struct words *words,
                          struct notice *error)
{
    if (!invocation->command)
        return fail(error, "usage", "a command is missing; try --help");
    const struct syntax *syntax = NULL;
    for (size_t i = 0; i < LENGTH(syntaxes); i++)
        if (strcmp(syntaxes[i].command, invocation->command) == 0)
            syntax = &syntaxes[i];
    if (!syntax)
        return fail(error, "usage", "unknown command '%s'; try --help", invocation->command);
    json_t *request = invocation->request = json_pack("{s:s}", "cmd", syntax->command);
    for (size_t i = 0; i < words->count; i++)
        if (!add_word(request, syntax, words->items[i], error))
            return false;
    for (size_t i = 0; i < syntax->required; i++)
        if (!json_object_get(request, syntax->names[i]))
            return fail(error, "usage", "%s needs a %s", syntax->command, syntax->names[i]);
    if (strcmp(syntax->command, "record") == 0 && json_object_size(request) != 2)
        return fail(error, "usage", "record needs either a name or 'stop'");
    if (invocation->csv && (invocation->json || !is_one_of(syntax->command, "runs", "slices")))
        return fail(error, "usage", "only runs and slices take --csv, and not with --json");
    /* A person gets the newest runs, and a program all of them. */
    if (strcmp(syntax->command, "runs") == 0 && (invocation->csv || invocation->json))
        json_object_update_missing_new(request, json_pack("{s:i}", "limit", ALL_RUNS));
    return !invocation->wait || strcmp(syntax->command, "start") == 0 ||
           fail(error, "usage", "only start takes --wait");
}

static bool keep_word(struct invocation *invocation, struct words *words, struct word word,
                      struct notice *error)
{
    if (!word.name && !invocation->command)
        invocation->command = word.text;
    else if (words->count == WORDS_MAX)
        return fail(error, "usage", "too many arguments; try --help");
    else
        words->items[words->count++] = word;
    return true;
}

/* As getopt_long, but a negative number is a word. */
static int next_option(int argc, char **argv, int *index)
{
    const char *next = optind < argc ? argv[optind] : "";
    if (next[0] == '-' && (isdigit((unsigned char)next[1]) || next[1] == '.')) {
        optarg = argv[optind++];
        return OPTION_WORD;
    }
    return getopt_long(argc, argv, "-:hV", options, index);
}

bool invocation_parse(struct invocation *invocation, int argc, char **argv, struct notice *error)
{
    struct words words = {0};
    bool good = true;
    for (int option, index = 0; good && (option = next_option(argc, argv, &index)) != -1;) {
        invocation->json |= option == OPTION_JSON;
        invocation->csv |= option == OPTION_CSV;
        invocation->wait |= option == OPTION_WAIT;
        invocation->help |= option == 'h';
        invocation->version |= option == 'V';
        if (option == OPTION_WORD || option == OPTION_ARGUMENT)
            good = keep_word(invocation, &words,
                             (struct word){option == OPTION_WORD ? NULL : options[index].name,
                                           optarg ? optarg : "true"},
                             error);
        else if (option >= CLIENT_OPTION_CONTROL)
            good = client_options_set(&invocation->client, option, optarg, error);
        else if (option == ':' || option == '?')
            good = fail(error, "usage", "%s '%s'; try --help",
                        option == ':' ? "a value is missing after" : "unknown option",
                        argv[optind - 1]);
    }
    for (; good && optind < argc; optind++)
        good = keep_word(invocation, &words, (struct word){NULL, argv[optind]}, error);
    return good &&
           (invocation->help || invocation->version || build_request(invocation, &words, error));
}
