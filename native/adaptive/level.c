/* One CPU level's table. The build compiles this file once for each level, with that level's flags. */
#include <stdlib.h>

#include "kernels.h"
#include "vec.h"

INLINE int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }
INLINE int16_t *row_of(sr_plane plane, int y) { return plane.data + (ptrdiff_t)clamp(y, 0, plane.height - 1) * plane.width; }

/* Repeats the ends of a row into the `margin` samples on either side of it. */
INLINE void extend_row(int16_t *row, int width, int margin) {
    for (int i = 1; i <= margin; i++) {
        row[-i] = row[0];
        row[width - 1 + i] = row[width - 1];
    }
}

#include "convolve_tmpl.c"
#include "filter_tmpl.c"
#include "motion_tmpl.c"
#include "network_tmpl.c"
#include "resample_tmpl.c"

/* These build on the templates above. */
#include "hints_tmpl.c"
#if defined(SR_DECODER_ONLY)
#define ENCODER_KERNELS NULL, NULL
#else
#include "hint_search_tmpl.c"
#include "train_tmpl.c"
#define ENCODER_KERNELS choose_hints, train
#endif

#define JOIN(a, b) a##b
#define TABLE(level) JOIN(sr_kernels_, level)
#define QUOTE(level) #level
#define NAME(level) QUOTE(level)

const sr_kernels TABLE(SR_LEVEL) = {
    NAME(SR_LEVEL), widen, narrow, resample, halve, search, refine, warp, highpass, denoise, filter, block_error, network,
    apply_hints, ENCODER_KERNELS,
};
