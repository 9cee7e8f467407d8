/* Section 5, what the encoder sends for single frames: "The corrections" in docs/adaptive-corrections.md. */
#pragma once
#include "recipe.h"

#define SR_PLACE 16 /* the side, in luma, of a place of the grid */
#define SR_SHAPES 16

typedef enum { SR_USUAL, SR_UPSCALED, SR_LIKE_BEFORE, SR_LIKE_AFTER } sr_method;

/* A hint as sent. The differences are x and y to the frame before and then to the frame after, in half pixels. */
typedef struct { int32_t row, column, use, predictor, differences[4]; } sr_sent_hint;

typedef struct { int32_t plane, y, x, shape_down, shape_across, level; } sr_atom;

/* For one frame. Hints are in raster order, and atoms in the order in which they are added. */
typedef struct {
    sr_method method;
    int shift[2];
    sr_sent_hint *hints;
    sr_atom *atoms;
    size_t hint_count, atom_count;
} sr_correction;

/* Zeroed corrections correct nothing. */
typedef struct { int step; sr_correction frames[SR_MAX_FRAMES]; } sr_corrections;

/* The group's size must be within the limit. The corrections are to be freed whatever the verdict. */
sr_verdict sr_read_corrections(const sr_group *group, sr_bytes section, sr_corrections *corrections);

void sr_free_corrections(sr_corrections *corrections);
