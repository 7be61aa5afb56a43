/* machine.h on a POSIX computer. */
#define _POSIX_C_SOURCE 199309L
#include "machine.h"

#include <time.h>

uint32_t clock_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000000u + (uint32_t)now.tv_nsec;
}

void mark_stack(void) {}

uint32_t stack_bytes_since_mark(void) { return 0; }
