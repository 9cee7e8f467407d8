#include "motion.h"

#include <stdlib.h>

#define COARSEST_SIDE 24
#define LEAST_BAND 128

static int pyramid_depth(sr_plane luma) {
    int count = 1;
    for (int side = luma.width < luma.height ? luma.width : luma.height; side >= 2 * COARSEST_SIDE; side /= 2) count++;
    return count;
}

bool sr_new_pyramid(const sr_engine *engine, sr_pyramid *pyramid, sr_plane luma) {
    *pyramid = (sr_pyramid){{luma}, pyramid_depth(luma)};
    for (int n = 1; n < pyramid->count; n++) {
        if (!sr_new_plane(engine, &pyramid->levels[n], luma.width >> n, luma.height >> n)) return false;
        engine->kernels->halve(pyramid->levels[n], pyramid->levels[n - 1]);
    }
    return true;
}

void sr_free_pyramid(const sr_engine *engine, sr_pyramid *pyramid) {
    for (int n = 1; n < pyramid->count; n++) sr_free_plane(engine, &pyramid->levels[n]);
    pyramid->count = 0;
}

bool sr_new_field(sr_field *field, sr_plane luma, int block) {
    *field = (sr_field){NULL, luma.width / block, luma.height / block, block};
    field->vectors = malloc((size_t)field->columns * field->rows * 2 * sizeof *field->vectors);
    return field->vectors;
}

typedef struct { const sr_kernels *kernels; sr_field field; bool *settled; sr_plane own, other; bool bilateral; } refining;

static bool refine_band(void *context, sr_rows block_rows) {
    const refining *r = context;
    r->kernels->refine(r->field, r->settled, r->own, r->other, r->bilateral, block_rows);
    return true;
}

bool sr_search(const sr_engine *engine, sr_field out, const sr_pyramid *own, const sr_pyramid *other, bool bilateral, const uint8_t *active) {
    refining r = {engine->kernels, out, malloc((size_t)out.columns * out.rows * sizeof(bool)), own->levels[0], other->levels[0], bilateral};
    bool done = r.settled && engine->kernels->search(out, r.settled, own->levels, other->levels, own->count, bilateral, active) &&
                sr_for_bands(engine->team, out.rows, 1, LEAST_BAND / out.block, refine_band, &r);
    free(r.settled);
    return done;
}

/* Windows overlap by a block, so two bands both predict the row of windows that their edge crosses. With the edge in
 * the middle of a block it crosses the fewest. */
static bool warp_rows(const sr_kernels *kernels, sr_plane out, sr_plane in, sr_field field, bool chroma, const uint8_t *active, bool blend, sr_rows rows) {
    field.block >>= chroma;
    if (rows.first > 0) rows.first -= field.block / 2;
    if (rows.end < out.height) rows.end -= field.block / 2;
    return kernels->warp(out, in, field, 2 >> chroma, active, blend, rows);
}

typedef struct { const sr_kernels *kernels; sr_plane out, in; sr_field field; bool chroma; const uint8_t *active; } warping;

static bool warp_band(void *context, sr_rows rows) {
    const warping *w = context;
    return warp_rows(w->kernels, w->out, w->in, w->field, w->chroma, w->active, false, rows);
}

bool sr_warp(const sr_engine *engine, sr_plane out, sr_plane in, sr_field field, bool chroma, const uint8_t *active) {
    return sr_for_bands(engine->team, out.height, field.block, LEAST_BAND, warp_band, &(warping){engine->kernels, out, in, field, chroma, active});
}

typedef struct { const sr_kernels *kernels; const sr_image *out, *const *in; const sr_field *fields; } blending;

static bool blend_band(void *context, sr_rows rows) {
    const blending *b = context;
    for (int p = 0; p < 3; p++)
        for (int n = 0; n < 2; n++)
            if (!warp_rows(b->kernels, b->out->planes[p], b->in[n]->planes[p], b->fields[n], p > 0, NULL, n > 0, sr_plane_rows(rows, p))) return false;
    return true;
}

bool sr_warp_and_blend(const sr_engine *engine, const sr_image *out, const sr_image *const in[2], const sr_field fields[2]) {
    return sr_for_bands(engine->team, out->planes[0].height, fields[0].block, LEAST_BAND, blend_band, &(blending){engine->kernels, out, in, fields});
}
