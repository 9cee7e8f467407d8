#include "store.h"

#include <stdlib.h>
#include <string.h>

#define LEAST_KEPT (64 << 10) /* malloc() reuses smaller blocks well */

static void *remove_spare(sr_store *store, int index) {
    void *data = store->spares[index].data;
    memmove(&store->spares[index], &store->spares[index + 1], (size_t)(--store->count - index) * sizeof *store->spares);
    return data;
}

/* The latest spare of the right size is the likeliest to be in the cache. If there is none, the oldest of any size is
 * freed, so that sizes which have gone out of use do not pile up. */
void *sr_take_block(sr_store *store, uint64_t size) {
    if (size > SIZE_MAX / 2) return NULL;
    if (!store || size < LEAST_KEPT) return malloc((size_t)size);
    sr_lock(store->team);
    int index = store->count - 1;
    while (index > 0 && store->spares[index].size != size) index--;
    bool fits = index >= 0 && store->spares[index].size == size;
    void *data = index >= 0 ? remove_spare(store, index) : NULL;
    sr_unlock(store->team);
    if (fits) return data;
    free(data);
    return malloc((size_t)size);
}

void sr_return_block(sr_store *store, void *data, uint64_t size) {
    if (store && data && size >= LEAST_KEPT) {
        sr_lock(store->team);
        void *oldest = store->count == SR_SPARE_BLOCKS ? remove_spare(store, 0) : NULL;
        store->spares[store->count].data = data, store->spares[store->count++].size = (size_t)size;
        sr_unlock(store->team);
        data = oldest;
    }
    free(data);
}

void sr_empty_store(sr_store *store) {
    while (store->count) free(store->spares[--store->count].data);
}
