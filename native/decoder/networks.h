/* The trained networks. embed_networks.cmake makes their C source from sr_codec/adaptive/networks/. */
#pragma once
#include "kernels.h"

#define SR_MAX_NEIGHBOURS 6
#define SR_RESIDUAL_OUTPUTS 6 /* of the last layer; a weight for each neighbour follows them */
#define SR_CONDITIONS(neighbours) (8 + 2 * (neighbours))

typedef struct {
    int neighbours, depth;
    int32_t distances[SR_MAX_NEIGHBOURS]; /* of the neighbours, in coded frames; the first is -1 */
    sr_layer layers[SR_MAX_LAYERS];
    const int32_t *conditioning; /* [output of the first layer][SR_CONDITIONS(neighbours)] */
} sr_network;

/* By the number that a recipe names; NULL if there is none. */
const sr_network *sr_shipped_network(int number);
