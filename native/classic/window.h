/* A block of a plane and its border, copied to the stack, so that no other code deals with edges or sample types. */
#ifndef SR_CODEC_CLASSIC_WINDOW_H
#define SR_CODEC_CLASSIC_WINDOW_H

#include <stddef.h>
#include <string.h>

#include "classic.h"

/* Block sides must reach the loops as constants for the compiler to vectorise them. */
#define INLINE static inline __attribute__((always_inline))

/* GCC would unroll a short loop before it tries to vectorise it. */
#define KEEP_LOOP _Pragma("GCC unroll 1")

enum {
    SUBPEL_BITS = 4,
    SUBPEL = 1 << SUBPEL_BITS,
    WIDE_PEAK = 1023,
    BORDER = 3, /* one sample before the block and two after it */
    SLACK = 8,  /* lets a flat loop over a window run on to a whole number of vectors */
};

/* Rows are `side + BORDER` apart, and the block starts at row 1, column 1. */
typedef int16_t Window[(LUMA_SIDE + BORDER) * (LUMA_SIDE + BORDER) + SLACK];

INLINE int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }

/* Bits above the tenth are ignored, which keeps every sum in range whatever a plane holds. */
INLINE int16_t sample_at(const void *row, bool wide, int x) {
    return wide ? ((const uint16_t *)row)[x] & WIDE_PEAK : ((const uint8_t *)row)[x];
}

INLINE void set_sample(const Plane *plane, size_t index, int value) {
    if (plane->wide)
        ((uint16_t *)plane->data)[index] = (uint16_t)value;
    else
        ((uint8_t *)plane->data)[index] = (uint8_t)value;
}

/* `count` samples, at least 8, in runs of a vector's length; the last run overlaps the one before it. */
INLINE void widen(const void *restrict in, bool wide, int count, int16_t *restrict out) {
    const int run = count < LUMA_SIDE ? CHROMA_SIDE : LUMA_SIDE;
    for (int start = 0; start < count; start += run) {
        const int x = start + run > count ? count - run : start;
        KEEP_LOOP
        for (int i = 0; i < run; i++) out[x + i] = sample_at(in, wide, x + i);
    }
}

/* `rows` rows, `row_step` apart, of `columns` samples each, from (left, top) on. */
INLINE void fetch_rows_of(Plane plane, bool wide, int left, int top, int columns, int rows, int row_step,
                          int16_t *restrict out) {
    const size_t row_bytes = (size_t)plane.width << wide;
    const uint8_t *const data = plane.data;
    if (left >= 0 && top >= 0 && left + columns <= plane.width && top + rows * row_step <= plane.height) {
        const uint8_t *in = data + top * row_bytes + (left << wide);
        for (int y = 0; y < rows; y++) widen(in + y * row_step * row_bytes, wide, columns, out + y * columns);
        return;
    }
    const int first = clamp(-left, 0, columns), end = clamp(plane.width - left, 0, columns);
    for (int y = 0; y < rows; y++, out += columns) {
        const uint8_t *in = data + clamp(top + y * row_step, 0, plane.height - 1) * row_bytes;
        for (int x = 0; x < first; x++) out[x] = sample_at(in, wide, 0);
        for (int x = first; x < end; x++) out[x] = sample_at(in, wide, left + x);
        for (int x = end; x < columns; x++) out[x] = sample_at(in, wide, plane.width - 1);
    }
}

INLINE void fetch_rows(const Plane *plane, int left, int top, int columns, int rows, int row_step, int16_t *out) {
    if (plane->wide)
        fetch_rows_of(*plane, true, left, top, columns, rows, row_step, out);
    else
        fetch_rows_of(*plane, false, left, top, columns, rows, row_step, out);
}

/* The window around the block whose first sample is at (left, top). */
INLINE void fetch(const Plane *plane, int left, int top, int side, Window out) {
    const int stride = side + BORDER;
    fetch_rows(plane, left - 1, top - 1, stride, stride, 1, out);
    memset(out + stride * stride, 0, SLACK * sizeof *out);
}

/* How far flat loops run: over all of a window but its last row, in whole vectors. */
INLINE int flat_count(int side) { return ((side + BORDER) * (side + BORDER - 1) + SLACK - 2) / SLACK * SLACK; }

/* The window at (fx, fy) sixteenths to the right and down, bilinearly, in sixteenths of a level. The first pass
 * drops two bits so that the second fits 16. The last row and column of `out` mean nothing. */
INLINE void interpolate(const int16_t *restrict in, int fx, int fy, int side, int16_t *restrict out) {
    const int stride = side + BORDER;
    for (int i = 0; i < flat_count(side); i++) {
        const uint16_t upper = (uint16_t)(in[i] * (SUBPEL - fx) + in[i + 1] * fx + 2) >> 2;
        const uint16_t lower = (uint16_t)(in[i + stride] * (SUBPEL - fx) + in[i + stride + 1] * fx + 2) >> 2;
        out[i] = (uint16_t)(upper * (SUBPEL - fy) + lower * fy + 2) >> 2;
    }
}

#endif
