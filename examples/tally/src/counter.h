#pragma once

#include "config.h"

/* They take 64 KiB on any machine. */
#define COUNTERS (65536 / SIZEOF_LONG)

/* Returns the count as it was before. */
long counter_add(unsigned counter, long amount);
