#pragma once

#include <syslog.h>

/* One line on standard error, with its syslog priority in front if that is the journal. */
void log_line(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));
