#pragma once

#include "daemon/acquire/ledger.h"
#include "daemon/state/codec.h"

/* Writes the ledger, or reads one of any version into a zeroed one. */
void ledger_walk(struct codec *codec, struct ledger *ledger);
