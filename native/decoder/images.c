#include "images.h"

#include <string.h>

#define LEAST_BAND 256 /* these loops are so light that a smaller piece is not worth waking a thread */

static uint64_t plane_bytes(sr_plane plane) { return (uint64_t)plane.width * plane.height * sizeof *plane.data; }

bool sr_new_plane(const sr_engine *engine, sr_plane *plane, int width, int height) {
    *plane = (sr_plane){NULL, width, height};
    plane->data = sr_take_block(engine->store, plane_bytes(*plane));
    return plane->data;
}

void sr_free_plane(const sr_engine *engine, sr_plane *plane) {
    sr_return_block(engine->store, plane->data, plane_bytes(*plane));
    *plane = (sr_plane){0};
}

bool sr_new_image(const sr_engine *engine, sr_image *image, sr_size size) {
    sr_size padded = {(size.width + 31) / 32 * 32, (size.height + 15) / 16 * 16};
    bool made = true;
    for (int p = 0; p < 3; p++) made &= sr_new_plane(engine, &image->planes[p], padded.width >> (p > 0), padded.height >> (p > 0));
    return made;
}

void sr_free_image(const sr_engine *engine, sr_image *image) {
    for (int p = 0; p < 3; p++) sr_free_plane(engine, &image->planes[p]);
}

bool sr_new_native_image(const sr_engine *engine, sr_native_image *image, sr_size size, int depth) {
    bool made = true;
    for (int p = 0; p < 3; p++) {
        sr_size own = sr_plane_size(size, p);
        ptrdiff_t stride = own.width * (depth == 8 ? 1 : 2);
        image->planes[p] = (sr_samples){sr_take_block(engine->store, (uint64_t)stride * own.height), own.width, own.height, depth, stride};
        made &= image->planes[p].data != NULL;
    }
    return made;
}

void sr_free_native_image(const sr_engine *engine, sr_native_image *image) {
    for (int p = 0; p < 3; p++) sr_return_block(engine->store, image->planes[p].data, (uint64_t)image->planes[p].stride * image->planes[p].height);
    *image = (sr_native_image){0};
}

void sr_copy_rows(sr_plane out, sr_plane in, sr_rows rows) {
    memcpy(sr_row(out, rows.first), sr_row(in, rows.first), (size_t)(rows.end - rows.first) * in.width * sizeof *in.data);
}

typedef struct { const sr_image *out, *in; } copying;

static bool copy_band(void *context, sr_rows rows) {
    const copying *c = context;
    for (int p = 0; p < 3; p++) sr_copy_rows(c->out->planes[p], c->in->planes[p], sr_plane_rows(rows, p));
    return true;
}

void sr_copy_image(const sr_engine *engine, const sr_image *out, const sr_image *in) {
    sr_for_bands(engine->team, in->planes[0].height, 2, LEAST_BAND, copy_band, &(copying){out, in});
}

typedef struct { const sr_kernels *kernels; const sr_image *working; const sr_native_image *native; bool widens; } conversion;

/* Bands are cut in the native picture; the last takes the working planes' padding too. */
static bool convert_band(void *context, sr_rows luma_rows) {
    const conversion *c = context;
    for (int p = 0; p < 3; p++) {
        sr_rows rows = sr_plane_rows(luma_rows, p);
        sr_samples native = c->native->planes[p];
        sr_plane working = c->working->planes[p];
        working = (sr_plane){sr_row(working, rows.first), working.width, (rows.end == native.height ? working.height : rows.end) - rows.first};
        native.data = (uint8_t *)native.data + rows.first * native.stride, native.height = rows.end - rows.first;
        if (c->widens)
            c->kernels->widen(working, native);
        else
            c->kernels->narrow(native, working);
    }
    return true;
}

void sr_widen(const sr_engine *engine, const sr_image *out, const sr_native_image *in) {
    sr_for_bands(engine->team, in->planes[0].height, 2, LEAST_BAND, convert_band, &(conversion){engine->kernels, out, in, true});
}

void sr_narrow(const sr_engine *engine, const sr_native_image *out, const sr_image *in) {
    sr_for_bands(engine->team, out->planes[0].height, 2, LEAST_BAND, convert_band, &(conversion){engine->kernels, in, out, false});
}
