#include "counter.h"

static long counts[COUNTERS];

long counter_add(unsigned counter, long amount) {
    counts[counter] += amount;
    return counts[counter] - amount;
}
