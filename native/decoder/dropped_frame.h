/* A dropped frame is made from its two anchors: a guess, and then the encoder's hints. See "Dropped frames" in
 * docs/adaptive-format.md, and "Hints" in docs/adaptive-corrections.md. */
#pragma once
#include "corrections.h"
#include "motion.h"

/* A hint's four components: x and y to the anchor before, then to the anchor after, in half pixels. */
typedef struct { int16_t components[4]; } sr_hint_vectors;

/* The anchors' mean along the `motion` of a bilateral search, moved by `shift` quarter pixels. `derived` gets the
 * vectors that were followed, for each 16x16 block of the padded luma. */
bool sr_interpolate(const sr_engine *engine, const sr_image *out, sr_hint_vectors *derived, const sr_image *const anchors[2],
                    sr_field motion, const int shift[2]);

/* Every hint lies inside the picture, and so does the hint that predicts it. */
bool sr_apply_hints(const sr_engine *engine, const sr_image *out, const sr_image *guess, const sr_hint_vectors *derived,
                    const sr_image *const anchors[2], const sr_sent_hint *hints, size_t count);

/* All steps, up to the still blocks and atoms. Planes of `out` may be exchanged for others from the engine's store. */
bool sr_make_dropped(const sr_engine *engine, sr_image *out, const sr_image *const anchors[2], const sr_recipe *recipe,
                     const sr_correction *correction);
