#include "words.h"

static const char is_letter[256] = {
#include "letters.inc"
};

size_t next_word(const char **text) {
    while (**text && !is_letter[(unsigned char)**text])
        ++*text;
    size_t length = 0;
    while (is_letter[(unsigned char)(*text)[length]])
        length++;
    return length;
}
