/* Motion between working planes: "Motion" in docs/adaptive-format.md. */
#pragma once
#include "images.h"

#define SR_MAX_LEVELS 16

/* A luma and its halvings. It owns all levels but the first. */
typedef struct { sr_plane levels[SR_MAX_LEVELS]; int count; } sr_pyramid;

/* These are to be freed even if they fail; a field's vectors by free(). */
bool sr_new_pyramid(const sr_engine *engine, sr_pyramid *pyramid, sr_plane luma);
bool sr_new_field(sr_field *field, sr_plane luma, int block);
void sr_free_pyramid(const sr_engine *engine, sr_pyramid *pyramid);

/* Where each block of `own` lies in `other`. A bilateral search is for the frame half-way between them: its blocks lie
 * at -v in `own` and at +v in `other`. `active` is as for the kernels. */
bool sr_search(const sr_engine *engine, sr_field out, const sr_pyramid *own, const sr_pyramid *other, bool bilateral, const uint8_t *active);

/* `in` read along a luma's vectors. Only the `active` blocks need be right. */
bool sr_warp(const sr_engine *engine, sr_plane out, sr_plane in, sr_field field, bool chroma, const uint8_t *active);

/* The mean of two images, each read along its own vectors. */
bool sr_warp_and_blend(const sr_engine *engine, const sr_image *out, const sr_image *const in[2], const sr_field fields[2]);
