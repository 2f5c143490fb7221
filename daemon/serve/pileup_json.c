#include "daemon/serve/pileup_json.h"

#include "daemon/serve/result_json.h"

void pileup_add_json(json_t *result, const struct pileup_report *report)
{
    json_object_set_new(result, "pileup",
                        json_pack("{sssoso}", "model", pileup_model_names[report->model],
                                  "dead_time_ns", number_to_json(report->dead_time_ns), "reason",
                                  text_to_json(report->reason)));
}
