/* Start-up and machine.h for QEMU's micro:bit, an nRF51822. Files are the host's, by newlib's semihosting. */
#include "machine.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TIMER0(offset) (*(volatile uint32_t *)(0x40008000 + (offset)))
enum { START = 0x000, CAPTURE = 0x040, BITMODE = 0x508, PRESCALER = 0x510, CAPTURED = 0x540 };
enum { MARKED_WORDS = 512, FAULT_STATUS = 3 };
#define MARK 0xC5A3E197u

extern char data_in_flash[], data_start[], data_end[], bss_end[], stack_top[]; /* from cortex_m0.ld */
void initialise_monitor_handles(void);
int main(void);

void reset(void)
{
    memcpy(data_start, data_in_flash, (size_t)(data_end - data_start));
    memset(data_end, 0, (size_t)(bss_end - data_end));
    initialise_monitor_handles();
    TIMER0(BITMODE) = 3;   /* 32 bits */
    TIMER0(PRESCALER) = 1; /* 8 MHz */
    TIMER0(START) = 1;
    exit(main());
}

/* An unaligned access, among others, ends here. */
static void fault(void) { _exit(FAULT_STATUS); }

void _fini(void) {}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void);
} VECTORS = {stack_top, {reset, fault, fault}};

uint32_t clock_ns(void)
{
    TIMER0(CAPTURE) = 1;
    return 125 * TIMER0(CAPTURED);
}

static volatile uint32_t *callers_stack;

void mark_stack(void)
{
    volatile uint32_t *own_stack;
    __asm__ volatile("mov %0, sp" : "=r"(own_stack));
    callers_stack = __builtin_dwarf_cfa();
    while (own_stack > callers_stack - MARKED_WORDS) *--own_stack = MARK;
}

uint32_t stack_bytes_since_mark(void)
{
    uint32_t words = MARKED_WORDS;
    while (*(callers_stack - words) == MARK) words--;
    return 4 * words;
}
