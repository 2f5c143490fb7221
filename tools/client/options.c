#include "tools/client/options.h"

#include "common/text.h"

bool client_options_set(struct client_options *options, int option, const char *value,
                        struct notice *error)
{
    switch (option) {
    case CLIENT_OPTION_CONTROL:
        options->control = value;
        return true;
    case CLIENT_OPTION_PUBLISH:
        options->publish = value;
        return true;
    case CLIENT_OPTION_SERVER_KEY:
        options->server_key_file = value;
        return true;
    case CLIENT_OPTION_KEY:
        options->key_file = value;
        return true;
    case CLIENT_OPTION_TIMEOUT:
        return (text_to_number(value, &options->timeout_s) && options->timeout_s > 0 &&
                options->timeout_s <= 1e6) ||
               fail(error, "usage", "--timeout takes seconds, above 0 and up to 1e6, not '%s'",
                    value);
    default:
        return fail(error, "usage", "wrong usage; try --help");
    }
}
