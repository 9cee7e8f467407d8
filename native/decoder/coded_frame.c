#include "coded_frame.h"

#include <stdlib.h>
#include <string.h>

#include "enhancing.h"
#include "filtering.h"
#include "upscaling.h"

bool sr_enlarge(const sr_engine *engine, sr_enlarged *out, sr_size size, const sr_native_image *base, int strength, bool with_pyramid) {
    *out = (sr_enlarged){.strength = strength, .shrinkage = sr_shrinkage(base->planes[0].width, size.width)};
    return sr_new_image(engine, &out->image, size) && sr_upscale(engine, &out->image, size, base) &&
           (!with_pyramid || sr_new_pyramid(engine, &out->pyramid, out->image.planes[0]));
}

void sr_free_enlarged(const sr_engine *engine, sr_enlarged *enlarged) {
    sr_free_pyramid(engine, &enlarged->pyramid);
    sr_free_image(engine, &enlarged->image);
}

/* Where a block of the class map lies in one plane. The lowest blocks can be half as high as the others. */
typedef struct { int left, top, end; size_t row_bytes; } block_area;

static block_area area_of(const sr_image *image, int plane, int block) {
    int side = SR_BLOCK >> (plane > 0), columns = image->planes[0].width / SR_BLOCK, top = block / columns * side;
    return (block_area){block % columns * side, top, sr_clamp(top + side, 0, image->planes[plane].height), (size_t)side * sizeof(int16_t)};
}

static int block_count(const sr_image *image) { return image->planes[0].width / SR_BLOCK * ((image->planes[0].height + SR_BLOCK - 1) / SR_BLOCK); }

static bool is_same(const sr_enlarged *a, const sr_enlarged *b, int plane, int block) {
    block_area area = area_of(&a->image, plane, block);
    for (int y = area.top; y < area.end; y++)
        if (memcmp(sr_row(a->image.planes[plane], y) + area.left, sr_row(b->image.planes[plane], y) + area.left, area.row_bytes)) return false;
    return true;
}

static bool is_unchanged(const sr_window *window, int block) {
    for (int n = 0; n < window->network->neighbours; n++)
        if (window->neighbours[n] && !is_same(window->own, window->neighbours[n], 0, block)) return false;
    return is_same(window->own, window->neighbours[0], 1, block) && is_same(window->own, window->neighbours[0], 2, block);
}

bool sr_find_unchanged(uint8_t *unchanged, const sr_window *window) {
    bool any = false;
    for (int block = 0; block < block_count(&window->own->image); block++) any |= unchanged[block] = is_unchanged(window, block);
    return any;
}

void sr_restore_unchanged(const sr_image *result, const sr_image *previous, const uint8_t *unchanged) {
    for (int block = 0; block < block_count(result); block++)
        for (int p = 0; p < 3 && unchanged[block]; p++) {
            block_area area = area_of(result, p, block);
            for (int y = area.top; y < area.end; y++)
                memcpy(sr_row(result->planes[p], y) + area.left, sr_row(previous->planes[p], y) + area.left, area.row_bytes);
        }
}

typedef struct {
    const sr_engine *engine;
    const sr_window *window;
    uint8_t *active;
    sr_plane lumas[1 + SR_MAX_NEIGHBOURS]; /* the frame's own, then each neighbour's once aligned */
} merging;

/* Marks the blocks where the network runs, and returns whether there are any. */
static bool find_active(const merging *m, const uint8_t *unchanged) {
    bool any = false;
    for (int block = 0; block < block_count(&m->window->own->image); block++)
        any |= m->active[block] = m->window->recipe->classes.symbols[block] != SR_CLASS_F && !(unchanged && unchanged[block]);
    return any;
}

/* The frame's own luma stands in for a missing neighbour, which then adds nothing. */
static bool align_neighbour(void *context, int n) {
    merging *m = context;
    const sr_enlarged *own = m->window->own, *other = m->window->neighbours[n];
    sr_plane luma = m->lumas[0], *aligned = &m->lumas[1 + n];
    if (!other) {
        *aligned = luma;
        return true;
    }
    sr_field motion;
    bool done = sr_new_field(&motion, luma, m->window->recipe->motion_block) &&
                sr_search(m->engine, motion, &own->pyramid, &other->pyramid, false, m->window->searches_everywhere ? NULL : m->active) &&
                sr_new_plane(m->engine, aligned, luma.width, luma.height) &&
                sr_warp(m->engine, *aligned, other->image.planes[0], motion, false, m->active);
    free(motion.vectors);
    return done;
}

static bool run_network(const merging *m, const sr_image *out) {
    const sr_window *w = m->window;
    int strengths[SR_MAX_NEIGHBOURS];
    int32_t conditions[SR_CONDITIONS(SR_MAX_NEIGHBOURS)];
    for (int n = 0; n < w->network->neighbours; n++) strengths[n] = w->neighbours[n] ? w->neighbours[n]->strength : SR_NO_NEIGHBOUR;
    sr_conditions(conditions, w->own->strength, w->own->shrinkage, strengths, w->network->neighbours);
    return sr_enhance(m->engine, out, &w->own->image, m->lumas + 1, w->network, conditions, m->active);
}

static bool merge_with_network(merging *m, sr_image *out) {
    const sr_window *w = m->window;
    int neighbours = w->network->neighbours;
    bool done = sr_for_each(m->engine->team, neighbours, align_neighbour, m) && run_network(m, out) &&
                sr_filter_in_place(m->engine, &out->planes[0], m->lumas, 1 + neighbours, w->recipe, SR_FILTER_Y);
    for (int n = 0; n < neighbours; n++)
        if (w->neighbours[n]) sr_free_plane(m->engine, &m->lumas[1 + n]);
    for (int p = 1; p < 3; p++) done = done && sr_filter_in_place(m->engine, &out->planes[p], &w->own->image.planes[p], 1, w->recipe, p);
    return done;
}

static bool merge_without_network(const sr_engine *engine, sr_image *out, const sr_window *window) {
    sr_copy_image(engine, out, &window->own->image);
    for (int p = 0; p < 3; p++)
        if (!sr_filter_in_place(engine, &out->planes[p], NULL, 0, window->recipe, p)) return false;
    return true;
}

bool sr_merge(const sr_engine *engine, sr_image *out, const sr_window *window, const uint8_t *unchanged) {
    if (!window->network) return merge_without_network(engine, out, window);
    merging m = {engine, window, malloc((size_t)block_count(out)), {window->own->image.planes[0]}};
    if (!m.active) return false;
    bool done = true;
    if (find_active(&m, unchanged))
        done = merge_with_network(&m, out);
    else
        sr_copy_image(engine, out, &window->own->image); /* F blocks have no filter, and the others will be replaced */
    free(m.active);
    return done;
}
