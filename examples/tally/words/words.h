#pragma once

#include <stddef.h>

/* Moves *text to the start of the next word, and returns its length: 0 if there is none. */
size_t next_word(const char **text);
