/* Running a network over a frame: "The network" in docs/adaptive-format.md. */
#pragma once
#include "images.h"
#include "networks.h"

#define SR_NO_NEIGHBOUR (-1) /* in place of the strength of a neighbour that lies outside the group */

/* The share of the width that the base lacks, in sixteenths: 0 at full size, 8 at half. */
int sr_shrinkage(int base_width, int width);

/* The SR_CONDITIONS(neighbours) numbers that the first layer's bias depends on. */
void sr_conditions(int32_t *out, int strength, int shrinkage, const int *neighbour_strengths, int neighbours);

/* Each plane less its blur. */
bool sr_details(const sr_engine *engine, const sr_image *out, const sr_image *in);

/* `neighbours` are lumas, aligned to the frame. Outside the `active` 32x32 blocks, the frame is copied. */
bool sr_enhance(const sr_engine *engine, const sr_image *out, const sr_image *in, const sr_plane *neighbours,
                const sr_network *network, const int32_t *conditions, const uint8_t *active);
