/* Starts a program on QEMU's MPS2 AN500 board. On your own board, use its start-up code instead.
 * Newlib reaches files and the console by semihosting. */
#include <stdint.h>
#include <unistd.h>

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define FIRST_STACK 0x20400000 /* the end of the board's second RAM */

void _start(void);

static void on_reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the FPU is off until now */
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    _start();
}

static void on_fault(void)
{
    static const char message[] = "FAILED: processor fault\n";
    write(STDERR_FILENO, message, sizeof message - 1);
    _exit(3);
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))FIRST_STACK, on_reset, on_fault, on_fault, on_fault, on_fault, on_fault,
};
