#include "store.h"

#include <stdlib.h>
#include <string.h>

#define LEAST_KEPT (64 << 10) /* malloc() reuses smaller blocks well */

#if defined(FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION)
#define ALIGNMENT 2 /* slack around a block would hide an overrun from the sanitizer */
#else
#define ALIGNMENT 64 /* a cache line */
#endif

/* The byte in front of a block says how far into its allocation it starts. Not every libc has aligned_alloc(). */
static void *allocate(size_t size) {
    uint8_t *start = malloc(size + ALIGNMENT);
    if (!start) return NULL;
    uint8_t offset = ALIGNMENT - (uintptr_t)start % ALIGNMENT;
    start[offset - 1] = offset;
    return start + offset;
}

static void release(void *block) {
    if (block) free((uint8_t *)block - ((uint8_t *)block)[-1]);
}

static void *remove_spare(sr_store *store, int index) {
    void *data = store->spares[index].data;
    memmove(&store->spares[index], &store->spares[index + 1], (size_t)(--store->count - index) * sizeof *store->spares);
    return data;
}

/* The latest spare of the right size is the likeliest to be in the cache. If there is none, the oldest of any size is
 * freed, so that sizes which have gone out of use do not pile up. */
void *sr_take_block(sr_store *store, uint64_t size) {
    if (size > SIZE_MAX / 2) return NULL;
    if (!store) return malloc((size_t)size);
    if (size < LEAST_KEPT) return allocate((size_t)size);
    sr_lock(store->team);
    int index = store->count - 1;
    while (index > 0 && store->spares[index].size != size) index--;
    bool fits = index >= 0 && store->spares[index].size == size;
    void *data = index >= 0 ? remove_spare(store, index) : NULL;
    sr_unlock(store->team);
    if (fits) return data;
    release(data);
    return allocate((size_t)size);
}

void sr_return_block(sr_store *store, void *data, uint64_t size) {
    if (!store) {
        free(data);
        return;
    }
    if (data && size >= LEAST_KEPT) {
        sr_lock(store->team);
        void *oldest = store->count == SR_SPARE_BLOCKS ? remove_spare(store, 0) : NULL;
        store->spares[store->count].data = data, store->spares[store->count++].size = (size_t)size;
        sr_unlock(store->team);
        data = oldest;
    }
    release(data);
}

void sr_empty_store(sr_store *store) {
    while (store->count) release(store->spares[--store->count].data);
}
