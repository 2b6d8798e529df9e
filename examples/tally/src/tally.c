#include <ctype.h>
#include <string.h>

#include "counter.h"
#include "hash.h"
#include "tally.h"
#include "words.h"

static unsigned counter_of(const char *word, size_t length) {
    unsigned hash = hash_start();
    for (size_t at = 0; at < length; at++) {
        unsigned char letter = (unsigned char)word[at];
        hash = hash_add(hash, IGNORES_CASE ? (unsigned char)tolower(letter) : letter);
    }
    return hash % COUNTERS;
}

void tally_add(const char *text) {
    for (size_t length; (length = next_word(&text)) > 0; text += length)
        counter_add(counter_of(text, length), 1);
}

long tally_count(const char *word) {
    return counter_add(counter_of(word, strlen(word)), 0);
}
