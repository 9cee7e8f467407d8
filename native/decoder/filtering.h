/* The linear filters that the encoder fitted: "Filters" in docs/adaptive-format.md. */
#pragma once
#include "images.h"
#include "recipe.h"

/* The tap that weighs other plane number `other`: the network's input, then its neighbours in pairs. */
static inline int sr_tap_of(int other) { return SR_SPATIAL_TAPS + (other + 1) / 2; }

/* Whether the filter changes anything when it reads that many other planes. */
bool sr_filter_acts(const sr_filter *filter, int other_count);

bool sr_apply_filter(const sr_engine *engine, sr_plane out, sr_plane in, const sr_plane *others, int other_count,
                     const sr_filter *filter, const uint8_t *classes, bool chroma);

/* Puts the filtered plane in the place of `*plane`, which is freed. `kind` is one of SR_FILTER_Y and so on. */
bool sr_filter_in_place(const sr_engine *engine, sr_plane *plane, const sr_plane *others, int other_count, const sr_recipe *recipe, int kind);
