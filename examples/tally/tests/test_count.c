#include "tally.h"

int main(void) {
    tally_add("one, two; one");
    return tally_count("one") != 2 || tally_count("two") != 1 || tally_count("three") != 0;
}
