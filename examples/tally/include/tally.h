#pragma once

#include "tally_version.h"

#define TALLY_API __attribute__((visibility("default")))

/* Counts each word of the text. With TALLY_THREADS, several threads may do so at once. */
TALLY_API void tally_add(const char *text);

/* How often the word has come so far. Words with the same hash share a count. */
TALLY_API long tally_count(const char *word);
