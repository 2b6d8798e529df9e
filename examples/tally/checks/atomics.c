#include <stdatomic.h>

int main(void) {
    atomic_long count = 0;
    return (int)atomic_fetch_add(&count, 1);
}
