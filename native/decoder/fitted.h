/* A shipped network with a change to its weights: "Changing the network" in docs/adaptive-corrections.md. */
#pragma once
#include "weights.h"

/* Whatever the change, the result fits the kernels. It is one block, for free(); NULL if memory ran out. */
sr_network *sr_changed_network(const sr_weight_change *change);

/* The last layer's outputs have finer units than activations have, so a level counts for more there. */
int sr_output_gain(const sr_network *network, int layer, int output);
