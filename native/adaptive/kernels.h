/* The adaptive mode's kernels: one table per CPU level, all with the same results. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SR_WHITE 4095     /* working samples have 12 bits whatever the video's depth */
#define SR_MAX_OTHERS 8   /* planes that a filter or a network reads beside the frame itself */
#define SR_MAX_LAYERS 12
#define SR_MAX_CHANNELS 32
#define SR_TAP_GROUP 6    /* convolution taps whose products fit one 16-bit sum */
#define SR_SPATIAL_TAPS 6

/* Contiguous rows. In a working plane the width is a multiple of 16. */
typedef struct { int16_t *data; int width, height; } sr_plane;

/* Rows from `first` up to but not including `end`. A kernel that takes these writes no others, and gives them the
 * values that they have when the whole plane is made at once. So threads can share a plane. */
typedef struct { int first, end; } sr_rows;

/* One plane as a video has it: one byte a sample at depth 8, else two. `stride` counts bytes. */
typedef struct { void *data; int width, height, depth; ptrdiff_t stride; } sr_samples;

/* Output i is the sum of taps[i][k] (Q14) times input first[i] + k, with edges repeated. */
typedef struct { const int32_t *first; const int16_t *taps; int length; } sr_axis;

/* One (x, y) vector in 1/16 pixel for each block of `block` pixels. */
typedef struct { int16_t *vectors; int columns, rows, block; } sr_field;

/* A tap is four input channels at one offset. `weights` is [taps / 6][outputs][6][4];
 * an output is ((sum + bias) * multiplier) >> shift, with the rounding in the bias. */
typedef struct {
    const int8_t *weights;
    const int32_t *bias, *multiplier;
    int taps, outputs, shift;
} sr_layer;

typedef struct {
    sr_plane planes[3], details[3]; /* Y, U, V and their high-passed versions */
    sr_plane neighbours[SR_MAX_OTHERS];
    int neighbour_count;
    const uint8_t *active; /* for each 32x32 block: whether the network runs there */
} sr_network_input;

enum sr_use { SR_USE_BOTH, SR_USE_BEFORE, SR_USE_AFTER };
enum sr_predictor { SR_DERIVED, SR_LEFT, SR_ABOVE };
#define SR_MAX_HINT_VECTOR 4095

/* A 16x16 block of a dropped frame, with (x, y) in half pixels to the frame before and to the frame after. */
typedef struct { int16_t row, column, use, predictor, vectors[2][2]; } sr_hint;

/* What the choice of one frame's hints reads. The arrays have an entry, or a hint's four components, for each block. */
typedef struct {
    sr_plane source, guess, before, after;
    const int16_t *derived, *found; /* the decoder's own vectors, and those of a search from the source */
    const int64_t *attainable;      /* the least error to hope for */
    int64_t bit_cost, knee, emphasis;
} sr_hint_search;

#define SR_PATCH 24             /* cells on each side of a training patch */
#define SR_DIFFERENCE_INPUTS 48 /* eight for each of up to six neighbours; the rest are zero */
#define SR_LAST_OUTPUTS 16

/* A network in floating point, with 16 or 32 channels. Each layer's weights are [input][output]: its 3x3 inputs by
 * row, column and channel, in the first layer the differences, and last the bias. */
typedef struct { const float *weights[SR_MAX_LAYERS]; int depth, channels, neighbours; } sr_model;

/* For each patch: [cell][6 + 4 * neighbours] signed features; [cell][6] residuals to learn, as working samples;
 * what its frame's conditions add to the first bias; and the weights of the errors in Y, U and V. */
typedef struct { const int8_t *features; const int16_t *targets; const float *biases, *worth; } sr_patches;

/* `active` has an entry for each 32x32 block, or is NULL for all. Kernels that return bool give false when memory ran out. */
typedef struct {
    const char *name;
    void (*widen)(sr_plane out, sr_samples in);
    void (*narrow)(sr_samples out, sr_plane in);
    bool (*resample)(sr_plane out, sr_plane in, sr_axis across, sr_axis down, sr_rows rows);
    void (*halve)(sr_plane out, sr_plane in);
    bool (*search)(sr_field out, bool *settled, const sr_plane *from, const sr_plane *to, int levels, bool bilateral,
                   const uint8_t *active);
    void (*refine)(sr_field field, const bool *settled, sr_plane from, sr_plane to, bool bilateral, sr_rows block_rows);
    bool (*warp)(sr_plane out, sr_plane in, sr_field field, int step, const uint8_t *active, bool blend, sr_rows rows);
    bool (*highpass)(sr_plane out, sr_plane in, sr_rows rows);
    bool (*denoise)(sr_plane out, sr_plane in, const sr_plane *others, int count, int strength, sr_rows rows);
    bool (*filter)(sr_plane out, sr_plane in, const sr_plane *others, int count, const int16_t *taps,
                   const uint8_t *classes, int block, sr_rows rows);
    void (*block_error)(float *out, sr_plane a, sr_plane b);
    bool (*network)(const sr_plane out[3], const sr_network_input *in, const sr_layer *layers, int depth, sr_rows cell_rows);
    void (*apply_hints)(sr_plane out, sr_plane guess, sr_plane before, sr_plane after, const sr_hint *hints, int count, int side);
    int (*choose_hints)(sr_hint *hints, sr_plane current, const sr_hint_search *search);
    bool (*train)(double *loss, float *const *gradients, const sr_model *model, const sr_patches *patches,
                  const int32_t *chosen, int count);
} sr_kernels;

/* The tables that this CPU can run, plainest first, ending in NULL. Each caller gets its own list, so threads share none. */
typedef struct { const sr_kernels *tables[6]; } sr_level_list;
sr_level_list sr_levels(void);

#ifdef __cplusplus
}
#endif
