/* Loaded by LD_PRELOAD, this counts each thread's calls to glibc's allocator. */
#include <errno.h>
#include <stddef.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void *__libc_valloc(size_t size);
void *__libc_pvalloc(size_t size);

/* Any other model of thread-local storage may itself call malloc. */
static __thread long calls __attribute__((tls_model("initial-exec")));

long allocation_count(void) { return calls; }

void *malloc(size_t size) { return ++calls, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return ++calls, __libc_calloc(count, size); }
void *realloc(void *block, size_t size) { return ++calls, __libc_realloc(block, size); }
void *valloc(size_t size) { return ++calls, __libc_valloc(size); }
void *pvalloc(size_t size) { return ++calls, __libc_pvalloc(size); }
void *memalign(size_t alignment, size_t size) { return ++calls, __libc_memalign(alignment, size); }
void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }

int posix_memalign(void **block, size_t alignment, size_t size) {
  *block = memalign(alignment, size);
  return *block ? 0 : ENOMEM;
}
