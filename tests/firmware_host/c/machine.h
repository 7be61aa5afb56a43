/* What the test programs need of the machine that they run on: host.c, or cortex_m0.c under QEMU. */
#include <stdint.h>

/* Wraps round. Under QEMU's `-icount shift=0`, a nanosecond is one instruction. */
uint32_t clock_ns(void);

/* The most stack that the calls between these two have taken, below their caller's. 0 where that is not measured. */
void mark_stack(void);
uint32_t stack_bytes_since_mark(void);
