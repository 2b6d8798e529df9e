/* Bound into each instrumented program and service program. It sends the counts to `counts`
   beside the `bin` or `lib` that the file lies in, wherever that is and whoever runs it. */
#undef _GNU_SOURCE
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char place[4200];

#ifdef __clang__
void __llvm_profile_set_filename(const char *);
#endif

/* Again at the end, just before GCC's runtime reads them, in case the program has cleared them. */
__attribute__((destructor(101))) static void send_counts_there(void) {
    if (!place[0])
        return;
#ifdef __clang__
    __llvm_profile_set_filename(place);
#else
    /* The path that is compiled in starts with /proc/self/cwd/pgo/COMPILER. */
    setenv("GCOV_PREFIX", place, 1);
    setenv("GCOV_PREFIX_STRIP", "5", 1);
#endif
}

__attribute__((constructor)) static void find_place(void) {
    char line[4200];
    unsigned long start, end, own = (unsigned long)find_place;
    FILE *maps = fopen("/proc/self/maps", "r");
    while (maps && fgets(line, sizeof line - 32, maps))
        if (sscanf(line, "%lx-%lx", &start, &end) == 2 && start <= own && own < end && strchr(line, '/')) {
            strcpy(strrchr(line, '/'), "/../counts");
#ifdef __clang__
            strcat(line, "/%m.profraw");
#endif
            strcpy(place, strchr(line, '/'));
        }
    if (maps)
        fclose(maps);
    send_counts_there();
}
