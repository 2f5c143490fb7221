#include "daemon/serve/archive_run.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/run/life.h"
#include "daemon/serve/result_json.h"
#include "daemon/serve/run_json.h"
#include "daemon/serve/slices_json.h"

enum {
    RUNS_LISTED = 1000,
    IMAGE_RUNS_IN_MEMORY = 4, /* a hundred would take gigabytes */
};

/* Takes over `value`. */
static char *text_of(json_t *value)
{
    char *text = value ? json_to_text(value) : NULL;
    json_decref(value);
    return text;
}

static json_t *irf_curve_to_json(const struct irf_curve *curve)
{
    json_t *counts = json_array();
    for (size_t bin = 0; bin < curve->bins; bin++)
        json_array_append_new(counts, number_to_json(curve->counts[bin]));
    return json_pack("{soso}", "bin_ps", number_to_json(1e3 * curve->bin_ns), "counts", counts);
}

static void add_result(struct statement **rows, struct publisher *publisher,
                       const struct finished_run *finished, const struct snapshot *decay)
{
    const struct irf_curve *curve = irf_set_find(&finished->notes.irfs, decay->key.channel);
    char *texts[] = {text_of(histogram_reply(decay)),
                     curve ? text_of(irf_curve_to_json(curve)) : NULL,
                     publisher_latest_result(publisher, decay->key, finished->zeroings)};
    statement_add(rows,
                  "INSERT INTO results VALUES (?1, ?2, ?5->>'photons', ?5->>'duration_s',"
                  "  ?5->>'mu', ?5->>'$.lifetime.mean_ns', ?5->>'$.lifetime.mean_err_ns',"
                  "  ?5->>'$.lifetime.amplitude_mean_ns', ?5->>'$.lifetime.chi2_reduced',"
                  "  ?5->>'quality', ?3, ?4, json_remove(?5, '$.revised'))",
                  "iittt", finished->number, (int64_t)decay->key.channel, texts[0], texts[1],
                  texts[2]);
    for (size_t i = 0; i < LENGTH(texts); i++)
        free(texts[i]);
}

static void add_image(struct statement **rows, struct publisher *publisher,
                      const struct finished_run *finished, struct decay_key key)
{
    struct image_message image = publisher_latest_image(publisher, key, finished->zeroings);
    if (!image.text)
        return;
    statement_add(rows,
                  "DELETE FROM images WHERE run <= ? AND '' = (SELECT file FROM"
                  "  pragma_database_list WHERE name = 'main')",
                  "i", (int64_t)finished->number - IMAGE_RUNS_IN_MEMORY);
    statement_add(rows, "INSERT INTO images VALUES (?, ?, ?, ?)", "iitb", finished->number,
                  (int64_t)key.channel, image.text, image.values, image.size);
    free(image.text);
}

static void add_slices(struct statement **rows, const struct finished_run *finished,
                       unsigned channel)
{
    struct slice_page page = slice_page_of(finished->slices, channel, 0, SIZE_MAX);
    for (const struct slice *slice = page.slices; slice < page.slices + page.count; slice++)
        statement_add(rows, "INSERT INTO slices VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                      "iiiddidddti", finished->number, (int64_t)channel, slice->span.index,
                      slice->span.start_s, slice->span.duration_s, slice->figures.photons,
                      slice->figures.mu, slice->figures.mean_ns, slice->figures.mean_err_ns,
                      quality_name(slice->figures.quality), (int64_t)slice->span.gap);
    free(page.slices);
}

void archive_finished(struct archive *archive, struct publisher *publisher,
                      const struct finished_run *finished)
{
    const struct notes *notes = &finished->notes;
    const struct totals *totals = &finished->reading->totals;
    char *warnings = text_of(notices_to_json(&finished->warnings));
    char *settings = text_of(settings_to_json(&notes->settings));
    struct statement *rows = NULL;
    statement_add(
        &rows, "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, NULL, ?, ?, ?, ?, ?, ?, ?)",
        "ittddtttiiitt", finished->number, notes->title.name[0] ? notes->title.name : NULL,
        notes->title.labels[0] ? notes->title.labels : "{}",
        finished->started_unix_s > 0 ? finished->started_unix_s : NAN, finished->ended_unix_s,
        end_reason_name(finished->reason), notes->settings.instrument, TCSPCD_VERSION,
        totals->records, totals->lost_records, totals->gaps, warnings, settings);
    free(warnings);
    free(settings);
    for (size_t i = 0; i < finished->reading->count; i++) {
        add_result(&rows, publisher, finished, &finished->reading->decays[i]);
        add_image(&rows, publisher, finished, finished->reading->decays[i].key);
    }
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        add_slices(&rows, finished, channel);
    archive_add(archive, finished->number, finished->resumed, rows,
                finished->recorder ? recorder_retain(finished->recorder) : NULL);
}

/* One more than the limit is fetched, to tell whether there are more. */
#define LIST_RUNS(matching)                                                                        \
    "WITH found AS MATERIALIZED (SELECT run FROM runs WHERE " matching                             \
    "  ORDER BY run DESC LIMIT ?3 + 1) "                                                           \
    "SELECT json_object('more', json(iif((SELECT count(*) FROM found) > ?3, 'true', 'false')),"    \
    "  'runs', json_group_array(json(line))) FROM ("                                               \
    "SELECT json_object('run', run, 'name', name, 'labels', json(labels), 'started', started,"     \
    "  'ended', ended, 'end_reason', end_reason, 'recording', recording, 'channels', ("            \
    "    SELECT json_group_array(json_object('channel', channel, 'photons', photons,"              \
    "      'duration_s', duration_s, 'mu', mu, 'mean_ns', mean_ns, 'mean_err_ns', mean_err_ns,"    \
    "      'amplitude_mean_ns', amplitude_mean_ns, 'chi2_reduced', chi2_reduced,"                  \
    "      'quality', quality)) FROM results WHERE results.run = runs.run)) AS line "              \
    "FROM runs WHERE run IN (SELECT run FROM found ORDER BY run DESC LIMIT ?3) ORDER BY run)"

#define SLICES_FROM                                                                                \
    " FROM slices WHERE run = ?1 AND channel = meant AND slice >= ?3 ORDER BY slice "
#define LIST_SLICES                                                                                \
    "SELECT json_object('run', run, 'channel', meant, 'more', json(iif(EXISTS ("                   \
    "  SELECT 1" SLICES_FROM "LIMIT 1 OFFSET ?4), 'true', 'false')), 'slices', ("                  \
    "  SELECT json_group_array(json_object('index', slice, 'start_s', start_s,"                    \
    "    'duration_s', duration_s, 'photons', photons, 'mu', mu, 'mean_ns', mean_ns,"              \
    "    'mean_err_ns', mean_err_ns, 'quality', quality, 'gap', json(iif(gap, 'true', 'false'))))" \
    "  FROM (SELECT *" SLICES_FROM "LIMIT ?4))) "                                                  \
    "FROM (SELECT run, iif(?2 >= 0, ?2, (SELECT ifnull(min(channel), 0) FROM results"              \
    "  WHERE run = ?1)) AS meant FROM runs WHERE run = ?1)"

#define OF_CHANNEL " FROM results WHERE run = ?1 AND ?2 IN (channel, -1) ORDER BY channel LIMIT 1"

struct statement *archive_query(const struct request *request)
{
    struct statement *query = NULL;
    if (request->command == COMMAND_RUNS) {
        const char *name = request->title.name;
        statement_add(&query,
                      name[0] ? LIST_RUNS("name = ?1 AND ifnull(started, 0) >= ?2")
                      : request->since_s > 0
                          ? LIST_RUNS("run IN (SELECT run FROM runs WHERE started >= ?2)")
                          : LIST_RUNS("true"),
                      "tdi", name, request->since_s,
                      (int64_t)(request->limit > 0 ? request->limit : RUNS_LISTED));
    } else if (request->command == COMMAND_IMAGE) {
        statement_add(&query,
                      "SELECT length(planes) || ' ' || image || x'00' || planes FROM images"
                      "  WHERE run = ?1 AND ?2 IN (channel, -1) ORDER BY channel LIMIT 1",
                      "ii", (int64_t)request->run, (int64_t)request->channel);
    } else if (request->command == COMMAND_SLICES) {
        statement_add(&query, LIST_SLICES, "iiii", (int64_t)request->run, (int64_t)request->channel,
                      (int64_t)request->from, (int64_t)SLICES_PER_MESSAGE);
    } else {
        statement_add(&query,
                      request->command == COMMAND_RESULT
                          ? "SELECT '{\"result\":' || result || '}'" OF_CHANNEL
                          : "SELECT histogram" OF_CHANNEL,
                      "ii", (int64_t)request->run, (int64_t)request->channel);
    }
    return query;
}

struct image_message archived_image(const char *answer)
{
    char *text = NULL;
    size_t size = answer ? strtoull(answer, &text, 10) : 0;
    if (size == 0 || strncmp(text, " {", 2) != 0)
        return (struct image_message){0};
    size_t length = strlen(++text) + 1;
    text = duplicate(text, length + size, 1);
    return (struct image_message){text, text + length, size};
}
