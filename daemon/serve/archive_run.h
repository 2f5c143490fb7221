/* A finished run as rows of the archive, and the queries that read them. */
#pragma once

#include "daemon/run/finished.h"
#include "daemon/serve/archive.h"
#include "daemon/serve/publisher.h"
#include "daemon/serve/request.h"

/* Just after the publisher has sent its final results. */
void archive_finished(struct archive *archive, struct publisher *publisher,
                      const struct finished_run *finished);

/* For `runs`, or another request with a `run`. Its answer is the reply's fields as a JSON object.
 */
struct statement *archive_query(const struct request *request);
/* The answer for `image` is another, which this takes apart. It may be NULL. */
struct image_message archived_image(const char *answer);
