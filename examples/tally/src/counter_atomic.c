#include <stdatomic.h>

#include "counter.h"

static atomic_long counts[COUNTERS];

long counter_add(unsigned counter, long amount) {
    return atomic_fetch_add(&counts[counter], amount);
}
