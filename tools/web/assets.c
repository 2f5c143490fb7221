#include "tools/web/assets.h"

#include <string.h>

#include "common/memory.h"

#define PAGE "tools/web/page/"
#define HTML "text/html; charset=utf-8"
#define SCRIPT "text/javascript; charset=utf-8"
#define MODULE(X, name) X(name, "/" #name ".js", SCRIPT, PAGE #name ".js")

#define ASSETS(X)                                                                                  \
    X(index, "/", HTML, PAGE "index.html")                                                         \
    X(style, "/style.css", "text/css; charset=utf-8", PAGE "style.css")                            \
    X(icon, "/icon.svg", "image/svg+xml", PAGE "icon.svg")                                         \
    X(dygraphs, "/dygraph.min.js", SCRIPT, DYGRAPHS)                                               \
    MODULE(X, chart)                                                                               \
    MODULE(X, controls)                                                                            \
    MODULE(X, csv)                                                                                 \
    MODULE(X, curves)                                                                              \
    MODULE(X, details)                                                                             \
    MODULE(X, dom)                                                                                 \
    MODULE(X, format)                                                                              \
    MODULE(X, headline)                                                                            \
    MODULE(X, http)                                                                                \
    MODULE(X, image)                                                                               \
    MODULE(X, main)                                                                                \
    MODULE(X, overlay)                                                                             \
    MODULE(X, palette)                                                                             \
    MODULE(X, phasor)                                                                              \
    MODULE(X, pixels)                                                                              \
    MODULE(X, recovery)                                                                            \
    MODULE(X, region)                                                                              \
    MODULE(X, rows)                                                                                \
    MODULE(X, runs)                                                                                \
    MODULE(X, slices)                                                                              \
    MODULE(X, terms)                                                                               \
    MODULE(X, ticks)                                                                               \
    MODULE(X, trend)                                                                               \
    MODULE(X, warnings)

#define EMBED(name, path, type, file)                                                              \
    extern const char asset_##name[] __attribute__((visibility("hidden")));                        \
    __asm__(".pushsection .rodata\n"                                                               \
            "asset_" #name ":\n"                                                                   \
            ".incbin \"" file "\"\n"                                                               \
            ".byte 0\n"                                                                            \
            ".popsection");
#define ENTRY(name, path, type, file) {path, type, asset_##name},

ASSETS(EMBED)

const struct asset *asset_find(const char *path)
{
    static const struct asset assets[] = {ASSETS(ENTRY)};
    for (size_t i = 0; i < LENGTH(assets); i++)
        if (strcmp(assets[i].path, path) == 0)
            return &assets[i];
    return NULL;
}
