/* Prints, for each byte, whether it can be part of a word. */
#include <ctype.h>
#include <stdio.h>

int main(void) {
    for (int byte = 0; byte < 256; byte++)
        printf("%d,\n", isalpha(byte) || byte >= 128);
    return 0;
}
