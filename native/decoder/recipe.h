/* Section 2, the recipe by which one group is rebuilt: "Fields" in docs/adaptive-format.md. */
#pragma once
#include "message.h"

#define SR_MAX_GROUP 64
#define SR_NETWORK_BITS 4
#define SR_BLOCK 32      /* the side of a block that has a class */
#define SR_STILL_SIDE 16
#define SR_PERIOD 4      /* coded frames in the unit of time for still blocks */
#define SR_MAX_TAPS 10

enum { SR_CLASS_M, SR_CLASS_T, SR_CLASS_F, SR_CLASSES };
enum { SR_FILTER_Y, SR_FILTER_U, SR_FILTER_V, SR_FILTER_DROPPED_Y, SR_FILTERS };
enum { SR_STILL_NO, SR_STILL_STARTS, SR_STILL_CONTINUES };

/* Symbols by layer, row and column. */
typedef struct { uint8_t *symbols; int layers, rows, columns; } sr_map;

/* Taps in 64ths for the classes M and T. Those that were not sent are zero. */
typedef struct { int16_t taps[2][SR_MAX_TAPS]; bool sent[2]; } sr_filter;

/* A zeroed recipe only upscales. */
typedef struct {
    int network, motion_block;
    bool reuse, has_classes;
    uint8_t strengths[SR_MAX_GROUP];
    sr_map classes; /* all M unless `has_classes` */
    sr_filter filters[SR_FILTERS];
    sr_map stills; /* no symbols if the recipe has no such map */
} sr_recipe;

/* The header's size must be within the limit. The recipe is to be freed whatever the verdict. With SR_NEWER, only
 * `network` has been read. */
sr_verdict sr_read_recipe(const sr_header *header, sr_bytes section, sr_recipe *recipe);

void sr_free_recipe(sr_recipe *recipe);

int sr_tap_count(int filter);
