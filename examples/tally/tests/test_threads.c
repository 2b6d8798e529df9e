#include "tally.h"

#ifdef TALLY_THREADS
#include <pthread.h>

static void *add_many(void *unused) {
    for (int round = 0; round < 100000; round++)
        tally_add("tea");
    return unused;
}

int main(void) {
    pthread_t other;
    if (pthread_create(&other, 0, add_many, 0))
        return 1;
    add_many(0);
    pthread_join(other, 0);
    return tally_count("tea") != 200000;
}
#else
/* This status says that the test is skipped. */
int main(void) { return 77; }
#endif
