/* Learned shift-and-add: a coded frame's neighbours are aligned to it, merged by the network, and filtered. */
#pragma once
#include "motion.h"
#include "networks.h"
#include "recipe.h"

/* A base picture at full size, with what the network needs to know of it. Without a network it has no pyramid. */
typedef struct { sr_image image; sr_pyramid pyramid; int strength, shrinkage; } sr_enlarged;

/* A frame and those at the network's distances from it, which are NULL outside the group. */
typedef struct {
    const sr_recipe *recipe;
    const sr_network *network; /* or NULL */
    bool searches_everywhere;  /* as version 1 does; later ones search only where the network runs */
    const sr_enlarged *own, *neighbours[SR_MAX_NEIGHBOURS];
} sr_window;

/* `out` is to be freed even if this fails. */
bool sr_enlarge(const sr_engine *engine, sr_enlarged *out, sr_size size, const sr_native_image *base, int strength, bool with_pyramid);
void sr_free_enlarged(const sr_engine *engine, sr_enlarged *enlarged);

/* Marks the "Unchanged blocks" of docs/adaptive-format.md, one byte for each block of the class map, and returns
 * whether there are any. The window must have the frame before. */
bool sr_find_unchanged(uint8_t *unchanged, const sr_window *window);

/* Makes the frame in `out`, except for the blocks marked `unchanged`, which may be NULL. Planes of `out` may be
 * exchanged for others from the engine's store. */
bool sr_merge(const sr_engine *engine, sr_image *out, const sr_window *window, const uint8_t *unchanged);

void sr_restore_unchanged(const sr_image *result, const sr_image *previous, const uint8_t *unchanged);
