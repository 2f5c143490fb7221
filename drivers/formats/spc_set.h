/* The setup file that Becker & Hickl's software saves beside a FIFO file. */
#pragma once

#include "drivers/formats/reader.h"

/* Fills in the bin width and the device, if there is such a file and it states them. False if it
 * names a card whose records have another layout. */
bool spc_set_read(struct reader *reader);
