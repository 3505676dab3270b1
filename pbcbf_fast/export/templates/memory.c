/* Compilers turn loops into calls of these. The library keeps private copies, so that it needs no
 * C library. Nearly all that it moves is doubles, hence the path for whole words. */
#include <stddef.h>
#include <stdint.h>

/* ARM's run-time ABI lets its __aeabi_mem functions change only core registers, and a caller may
 * keep doubles in the others across them. */
#ifdef __ARM_EABI__
#pragma GCC target("general-regs-only")
#endif

typedef uint64_t __attribute__((may_alias)) word;

#define MOVE(type)                                                   \
    do {                                                             \
        type *target = to;                                           \
        const type *source = from;                                   \
        size_t count = bytes / sizeof(type);                         \
        if ((uintptr_t)to < (uintptr_t)from)                         \
            for (size_t i = 0; i < count; i++) target[i] = source[i]; \
        else                                                         \
            while (count--) target[count] = source[count];           \
    } while (0)

void *memmove(void *to, const void *from, size_t bytes)
{
    if (((uintptr_t)to | (uintptr_t)from | bytes) % sizeof(word) == 0)
        MOVE(word);
    else
        MOVE(unsigned char);
    return to;
}

void *memset(void *to, int value, size_t bytes)
{
    if (value == 0 && ((uintptr_t)to | bytes) % sizeof(word) == 0)
        for (size_t i = 0; i < bytes / sizeof(word); i++) ((word *)to)[i] = 0;
    else
        for (size_t i = 0; i < bytes; i++) ((unsigned char *)to)[i] = (unsigned char)value;
    return to;
}

#define ALIAS(name, original) __typeof__(original) name __attribute__((alias(#original)));
ALIAS(memcpy, memmove)

#ifdef __ARM_EABI__
static void set(void *to, size_t bytes, int value) { memset(to, value, bytes); }
static void clear(void *to, size_t bytes) { memset(to, 0, bytes); }

#define EVERY_ALIGNMENT(name, original) \
    ALIAS(name, original) ALIAS(name##4, original) ALIAS(name##8, original)
EVERY_ALIGNMENT(__aeabi_memcpy, memmove)
EVERY_ALIGNMENT(__aeabi_memmove, memmove)
EVERY_ALIGNMENT(__aeabi_memset, set)
EVERY_ALIGNMENT(__aeabi_memclr, clear)
#endif
