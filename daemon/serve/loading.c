#include "daemon/serve/loading.h"

#include <sys/eventfd.h>

#include "common/memory.h"
#include "common/threads.h"
#include "daemon/pipeline/irf_file.h"
#include "daemon/serve/endpoint.h"

bool load_settings(const struct settings_origin *origin, struct settings *settings,
                   struct access *access, struct notice *error)
{
    return settings_load(settings, origin, error) && settings_check(settings, error) &&
           endpoints_check(settings, error) && access_load(access, settings, error);
}

static void *load(void *context)
{
    struct loading *loading = context;
    struct setup_change *change = &loading->change;
    loading->succeeded = (!loading->origin || load_settings(loading->origin, &change->settings,
                                                            &loading->access, &loading->error)) &&
                         irf_file_load(&change->irfs, &change->settings, true,
                                       &change->irf_warnings, &loading->error);
    loading->done = true;
    eventfd_write(loading->wake_fd, 1);
    return NULL;
}

struct loading *loading_start(const struct settings_origin *origin, const struct settings *settings,
                              int wake_fd)
{
    struct loading *loading = allocate(1, sizeof *loading);
    loading->origin = origin;
    loading->wake_fd = wake_fd;
    loading->change =
        (struct setup_change){.settings = *settings, .from_file = origin, .has_irfs = true};
    loading->thread = thread_start("loading", load, loading);
    return loading;
}

void loading_free(struct loading *loading)
{
    pthread_join(loading->thread, NULL);
    irf_set_free(&loading->change.irfs);
    free(loading);
}
