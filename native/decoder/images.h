/* Pictures as the decoder holds them: "Working planes" in docs/adaptive-format.md. */
#pragma once
#include "store.h"

/* What every step runs on. Steps that return bool give false when memory ran out. */
typedef struct { const sr_kernels *kernels; sr_team *team; sr_store *store; } sr_engine;

/* Of the luma, without padding. */
typedef struct { int width, height; } sr_size;

/* Y, U and V as working planes: 12-bit samples, with the luma padded to a multiple of 32 across and 16 down. */
typedef struct { sr_plane planes[3]; } sr_image;

/* Y, U and V at the video's own depth. */
typedef struct { sr_samples planes[3]; } sr_native_image;

static inline int sr_clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }

static inline int16_t *sr_row(sr_plane plane, int y) { return plane.data + (ptrdiff_t)y * plane.width; }

static inline sr_size sr_plane_size(sr_size luma, int plane) {
    sr_size size = {plane ? (luma.width + 1) / 2 : luma.width, plane ? (luma.height + 1) / 2 : luma.height};
    return size;
}

/* The rows of a plane that go with some rows of luma. */
static inline sr_rows sr_plane_rows(sr_rows luma, int plane) {
    sr_rows rows = {plane ? (luma.first + 1) / 2 : luma.first, plane ? (luma.end + 1) / 2 : luma.end};
    return rows;
}

static inline sr_size sr_padded_size(const sr_image *image) {
    sr_size size = {image->planes[0].width, image->planes[0].height};
    return size;
}

/* What these make is uninitialised, and is to be freed even if they fail. Freeing zeroes it, and a zeroed one is empty. */
bool sr_new_plane(const sr_engine *engine, sr_plane *plane, int width, int height);
bool sr_new_image(const sr_engine *engine, sr_image *image, sr_size size);
bool sr_new_native_image(const sr_engine *engine, sr_native_image *image, sr_size size, int depth);
void sr_free_plane(const sr_engine *engine, sr_plane *plane);
void sr_free_image(const sr_engine *engine, sr_image *image);
void sr_free_native_image(const sr_engine *engine, sr_native_image *image);

void sr_copy_rows(sr_plane out, sr_plane in, sr_rows rows);
void sr_copy_image(const sr_engine *engine, const sr_image *out, const sr_image *in);
void sr_widen(const sr_engine *engine, const sr_image *out, const sr_native_image *in);
void sr_narrow(const sr_engine *engine, const sr_native_image *out, const sr_image *in);
