#include "stills.h"

#include <stdlib.h>
#include <string.h>

#define HALF_SIDE (SR_STILL_SIDE / 2)
#define LEAST_BAND 2 /* rows of blocks */

/* One block's Y and then its U and V, as working samples. */
struct sr_still { int16_t samples[SR_STILL_SIDE * SR_STILL_SIDE + 2 * HALF_SIDE * HALF_SIDE]; };

static int side_in(int plane) { return plane ? HALF_SIDE : SR_STILL_SIDE; }

static int16_t *samples_of(struct sr_still *block, int plane) {
    return block->samples + (plane ? SR_STILL_SIDE * SR_STILL_SIDE + (plane - 1) * HALF_SIDE * HALF_SIDE : 0);
}

static bool is_half_side(int base, int full) { return full / SR_STILL_SIDE * SR_STILL_SIDE <= 2 * base && 2 * base < full + 4; }

bool sr_is_half(sr_size base, sr_size size) { return is_half_side(base.width, size.width) && is_half_side(base.height, size.height); }

typedef struct { sr_stills *stills; sr_map map; const sr_native_image *pictures; int count, coded; } taking;

/* A block over the coded frames from `first`. It ends in the period before `end_period`. */
typedef struct { int row, column, first, length, end_period; } run;

static size_t cell_of(const sr_stills *stills, int period, int row, int column) {
    return ((size_t)period * stills->rows + row) * stills->columns + column;
}

/* The run that starts there; its length is 0 if none does, or if the stream ended before the run did. */
static run run_from(const taking *t, int period, int row, int column) {
    run r = {row, column, period * SR_PERIOD, 0, period + 1};
    if (t->map.symbols[cell_of(t->stills, period, row, column)] != SR_STILL_STARTS) return r;
    while (r.end_period < t->map.layers && t->map.symbols[cell_of(t->stills, r.end_period, row, column)] == SR_STILL_CONTINUES) r.end_period++;
    int end = r.end_period == t->map.layers ? t->coded : r.end_period * SR_PERIOD;
    if (end <= t->count) r.length = end - r.first;
    return r;
}

/* Fills `runs`, and returns how many there are. */
static int32_t number_runs(const taking *t) {
    sr_stills *stills = t->stills;
    int32_t count = 0;
    memset(stills->runs, -1, cell_of(stills, stills->periods, 0, 0) * sizeof *stills->runs);
    for (int period = 0; period < stills->periods; period++)
        for (int row = 0; row < stills->rows; row++)
            for (int column = 0; column < stills->columns; column++) {
                run r = run_from(t, period, row, column);
                for (int p = period; r.length && p < r.end_period; p++) stills->runs[cell_of(stills, p, row, column)] = count;
                count += r.length > 0;
            }
    return count;
}

/* Row `y` of the run's square in one plane of a base picture. */
static void *square_row(const sr_samples *plane, run r, int side, int y) {
    return (uint8_t *)plane->data + (r.row * side + y) * plane->stride + r.column * side * (plane->depth == 8 ? 1 : 2);
}

static void add_square(int *totals, const sr_samples *plane, run r, int side) {
    for (int y = 0; y < side; y++) {
        const void *row = square_row(plane, r, side, y);
        for (int x = 0; x < side; x++)
            *totals++ += plane->depth == 8 ? ((const uint8_t *)row)[x] << 4 : sr_clamp(((const uint16_t *)row)[x], 0, 1023) << 2;
    }
}

/* `sums` are of four working samples each. */
static void put_means(const sr_samples *plane, run r, int side, const int *sums) {
    for (int y = 0; y < side; y++) {
        void *row = square_row(plane, r, side, y);
        for (int x = 0; x < side; x++, sums++)
            if (plane->depth == 8)
                ((uint8_t *)row)[x] = (uint8_t)((*sums + 32) >> 6);
            else
                ((uint16_t *)row)[x] = (uint16_t)((*sums + 8) >> 4);
    }
}

/* Each phase comes from the later half of its quarter, by when the base encoder has settled on it. */
static void restore_plane(int16_t *out, const sr_native_image *pictures, run r, int plane) {
    static const struct { int row, column; } PHASES[4] = {{0, 0}, {0, 1}, {1, 1}, {1, 0}};
    int side = side_in(plane) / 2, sums[HALF_SIDE * HALF_SIDE] = {0};
    for (int phase = 0; phase < 4; phase++) {
        int first = phase * r.length / 4, end = (phase + 1) * r.length / 4, settled = (end - first + 1) / 2;
        int totals[HALF_SIDE * HALF_SIDE] = {0};
        for (int n = end - settled; n < end; n++) add_square(totals, &pictures[r.first + n].planes[plane], r, side);
        for (int n = 0; n < side * side; n++) {
            int value = (totals[n] + settled / 2) / settled;
            out[(2 * (n / side) + PHASES[phase].row) * 2 * side + 2 * (n % side) + PHASES[phase].column] = (int16_t)value;
            sums[n] += value;
        }
    }
    for (int n = 0; n < r.length; n++) put_means(&pictures[r.first + n].planes[plane], r, side, sums);
}

static bool restore_band(void *context, sr_rows rows) {
    const taking *t = context;
    const sr_stills *stills = t->stills;
    for (int period = 0; period < stills->periods; period++)
        for (int row = rows.first; row < rows.end; row++)
            for (int column = 0; column < stills->columns; column++) {
                run r = run_from(t, period, row, column);
                for (int p = 0; p < 3 && r.length; p++)
                    restore_plane(samples_of(&stills->restored[stills->runs[cell_of(stills, period, row, column)]], p), t->pictures, r, p);
            }
    return true;
}

bool sr_take_stills(const sr_engine *engine, sr_stills *out, sr_map map, const sr_native_image *pictures, int count, int coded) {
    *out = (sr_stills){map.layers, map.rows, map.columns, NULL, NULL};
    taking t = {out, map, pictures, count, coded};
    out->runs = calloc(cell_of(out, map.layers, 0, 0) + 1, sizeof *out->runs);
    if (out->runs) out->restored = calloc((size_t)number_runs(&t) + 1, sizeof *out->restored);
    return out->restored && sr_for_bands(engine->team, map.rows, 1, LEAST_BAND, restore_band, &t);
}

static void paste_block(const sr_image *image, struct sr_still *block, int row, int column) {
    for (int p = 0; p < 3; p++)
        for (int y = 0, side = side_in(p); y < side; y++)
            memcpy(sr_row(image->planes[p], row * side + y) + column * side, samples_of(block, p) + y * side, (size_t)side * sizeof(int16_t));
}

void sr_paste_stills(const sr_stills *stills, const sr_image *image, int index) {
    if (!stills->periods) return;
    const int32_t *number = stills->runs + cell_of(stills, sr_clamp(index / SR_PERIOD, 0, stills->periods - 1), 0, 0);
    for (int row = 0; row < stills->rows; row++)
        for (int column = 0; column < stills->columns; column++, number++)
            if (*number >= 0) paste_block(image, &stills->restored[*number], row, column);
}

void sr_free_stills(sr_stills *stills) {
    free(stills->runs), free(stills->restored);
    *stills = (sr_stills){0};
}
