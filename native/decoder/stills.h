/* Artificial motion (Barreto et al., 2007, eqs. 22-25), slowed down: a block that stays still for a run of frames shows
 * each of its four sampling phases for a quarter of the run. See "Still blocks" in docs/adaptive-format.md. */
#pragma once
#include "images.h"
#include "recipe.h"

/* A group's still blocks at full size. Zeroed, it has none. */
typedef struct {
    int periods, rows, columns;
    int32_t *runs;              /* by period, row and column: the number of the run that the block is in, or -1 */
    struct sr_still *restored;  /* for each run */
} sr_stills;

/* Whether a base is half size but for rounding, and holds all of the picture's whole blocks. */
bool sr_is_half(sr_size base, sr_size size);

/* Restores the blocks of each run, and in `pictures` replaces their aliased samples by 2x2 means, so that they do not
 * disturb their surroundings. The group has `coded` pictures, of which the first `count` came; runs that end later are
 * left out. The pictures are of half size and of one depth. `out` is to be freed even if this fails. */
bool sr_take_stills(const sr_engine *engine, sr_stills *out, sr_map map, const sr_native_image *pictures, int count, int coded);

/* Pastes the blocks that are still in coded frame `index`. */
void sr_paste_stills(const sr_stills *stills, const sr_image *image, int index);

void sr_free_stills(sr_stills *stills);
