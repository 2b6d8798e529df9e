#include <stdio.h>
#include <stdlib.h>

#include "config.h"
#include "tally.h"

#ifdef HAVE_UNISTD_H
#include <unistd.h>
#else
#define isatty(descriptor) 0
#endif

static void add_lines(FILE *file) {
#ifdef HAVE_GETLINE
    char *line = NULL;
    size_t room = 0;
    while (getline(&line, &room, file) >= 0)
        tally_add(line);
    free(line);
#else
    char line[4096];
    while (fgets(line, sizeof line, file))
        tally_add(line);
#endif
}

int main(int argc, char **argv) {
    if (argc < 2 || (argc == 2 && isatty(0))) {
        fputs("count " TALLY_VERSION "\nusage: count WORD [FILE]\n", stderr);
        return 2;
    }
    FILE *file = argc > 2 ? fopen(argv[2], "r") : stdin;
    if (!file) {
        fprintf(stderr, "cannot open %s\n", argv[2]);
        return 1;
    }
    add_lines(file);
    printf("%ld %s\n", tally_count(argv[1]), argv[1]);
    return 0;
}
