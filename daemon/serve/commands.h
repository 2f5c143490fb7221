/* Carries out control requests, in the main thread. */
#pragma once

#include "daemon/serve/publisher.h"
#include "daemon/serve/status.h"

struct commands {
    struct run *run;
    struct keeper *keeper;
    struct publisher *publisher;
    struct status_meter *meter;
};

/* The reply, as allocated JSON text. */
char *commands_answer(const struct commands *commands, const void *request, size_t size);
char *commands_refusal(const struct notice *error);
