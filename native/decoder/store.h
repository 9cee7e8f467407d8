/* Memory for pictures. Large blocks are kept for reuse, since fetching their pages from the system anew would double
 * the time of the lighter kernels. */
#pragma once
#include "team.h"

#define SR_SPARE_BLOCKS 64

/* The team's lock guards it, and must not be held by a caller. */
typedef struct {
    sr_team *team;
    int count;
    struct { void *data; size_t size; } spares[SR_SPARE_BLOCKS];
} sr_store;

/* The block starts on a cache line; NULL if memory ran out. `store` may be NULL here and below, for plain malloc() and free(). */
void *sr_take_block(sr_store *store, uint64_t size);

/* `data` may be NULL. */
void sr_return_block(sr_store *store, void *data, uint64_t size);

void sr_empty_store(sr_store *store);
