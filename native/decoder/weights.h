/* Section 3, a change to a shipped network: "The weights" in docs/adaptive-corrections.md. */
#pragma once
#include "bits.h"
#include "networks.h"
#include "status.h"

/* A layer's levels have a row for each input, a last row for the bias, and a column for each output. What only pads
 * the kernels' arrays is left out. */
typedef struct { int rows, columns; } sr_matrix_shape;

/* `levels` holds each layer's matrix in turn. */
typedef struct { int network, step; int8_t *levels; } sr_weight_change;

sr_matrix_shape sr_matrix_shape_of(const sr_network *network, int layer);

size_t sr_level_count(const sr_network *network);

/* The first field alone. */
int sr_network_of_weights(sr_bytes section);

/* `change->levels` is to be freed whatever the verdict. */
sr_verdict sr_read_weights(sr_bytes section, sr_weight_change *change);

#define SR_OTHER_NETWORK "the fitted weights are for another network"
