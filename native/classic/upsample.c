/* Upsampling by class: Barreto et al. (2007), eq. 26. */
#include "window.h"

enum {
    HALF = SUBPEL / 2, /* one full-size sample */
    ONE = 32767,       /* in the weights of `add_weighted` */
    OWN_TRUST = 32,    /* in plain interpolation, on the scale of FULL_TRUST */
};

/* The full-size block as four half-size windows, one for each phase, in eighths of a level. */
typedef Window Cells[PHASES];

/* Where one neighbour's samples fall: (fx, fy) sixteenths past the block's own, and from which block of its plane. */
typedef struct {
    int fx, fy, left, top, trust;
} Placement;

/* Add half of `values` times `weight` / 32768, rounded down. Inlined, it would lose its 16-bit multiplication. */
static __attribute__((noinline)) void add_weighted(int16_t *restrict sums, const int16_t *restrict values,
                                                   int16_t weight, int count) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) sums[i] += (int16_t)((values[i] * weight) >> 16);
}

INLINE void bilinear(const int16_t *restrict in, int side, Window *restrict cells) {
    const int stride = side + BORDER;
    for (int i = 0; i < flat_count(side); i++) {
        cells[0][i] = 8 * in[i];
        cells[1][i] = 4 * (in[i] + in[i + 1]);
        cells[2][i] = 4 * (in[i] + in[i + stride]);
        cells[3][i] = 2 * (in[i] + in[i + 1] + in[i + stride] + in[i + stride + 1]);
    }
}

/* Each phase from the frame that sampled it. One that the group lacks is interpolated from phase 0. */
INLINE void artificial_motion(const Sources *sources, int left, int top, int side, Cells cells) {
    Window window;
    fetch(sources->phases[0].data ? &sources->phases[0] : &sources->own, left, top, side, window);
    bilinear(window, side, cells);
    for (int p = 1; p < PHASES; p++) {
        if (!sources->phases[p].data) continue;
        fetch(&sources->phases[p], left, top, side, window);
        for (int i = 0; i < flat_count(side); i++) cells[p][i] = 8 * window[i];
    }
}

INLINE Placement place(Match match, int left, int top, int side) {
    const int x = match.x >> (side == CHROMA_SIDE), y = match.y >> (side == CHROMA_SIDE);
    const int fx = -x & (SUBPEL - 1), fy = -y & (SUBPEL - 1);
    return (Placement){fx, fy, left + (x + fx) / SUBPEL, top + (y + fy) / SUBPEL, clamp(match.trust, 0, FULL_TRUST)};
}

/* Along one axis: whether the sample nearest to a cell at offset `odd` is the one placed before that cell. */
INLINE bool nearest_is_before(int fraction, int odd) { return !odd && fraction > HALF; }

INLINE int closeness(int fraction, int odd) {
    const int distance = fraction - odd * HALF - nearest_is_before(fraction, odd) * SUBPEL;
    return HALF - (distance < 0 ? -distance : distance);
}

INLINE int claim(Placement placement, int phase) {
    return placement.trust * closeness(placement.fx, phase % 2) * closeness(placement.fy, phase / 2);
}

/* What a neighbour's samples hold that interpolating the block's own does not, in sixteenths of a level. */
INLINE void find_news(const Plane *neighbour, Placement placement, const Window own, int side, Window news) {
    Window samples;
    fetch(neighbour, placement.left, placement.top, side, samples);
    interpolate(own, placement.fx, placement.fy, side, news);
    for (int i = 0; i < flat_count(side); i++) news[i] = SUBPEL * samples[i] - news[i];
}

/* Steps 2 and 3 of section 4.3, as corrections to `cells`, which hold the bilinear block. */
INLINE void shift_and_add(const Sources *sources, size_t block, int left, int top, int side, const Window own,
                          Cells cells) {
    const int stride = side + BORDER, first = stride + 1, end = flat_count(side);
    const int own_claim = OWN_TRUST * HALF * HALF;
    Placement placements[MAX_NEIGHBOURS];
    int totals[PHASES] = {0, own_claim, own_claim, own_claim};
    for (int n = 0; n < sources->neighbour_count; n++) {
        placements[n] = place(sources->matches[n][block], left, top, side);
        for (int p = 1; p < PHASES; p++) totals[p] += claim(placements[n], p);
    }
    Window corrections[PHASES - 1] = {{0}};
    for (int n = 0; n < sources->neighbour_count; n++) {
        const Placement placement = placements[n];
        if (!placement.trust) continue;
        Window news;
        find_news(&sources->neighbours[n], placement, own, side, news);
        for (int p = 1; p < PHASES; p++) {
            const int16_t weight = (int16_t)(ONE * claim(placement, p) / totals[p]);
            const int back = nearest_is_before(placement.fx, p % 2) + nearest_is_before(placement.fy, p / 2) * stride;
            if (weight) add_weighted(corrections[p - 1] + first, news + first - back, weight, end - first);
        }
    }
    /* As far as no sample reached the middle of a cell, it is interpolated from the four corrected ones around it. */
    const int16_t emptiness = (int16_t)(ONE * own_claim / totals[3]);
    const int16_t *right = corrections[0], *below = corrections[1], *middle = corrections[2];
    Window around;
    for (int i = first; i < end - stride; i++) {
        cells[1][i] += right[i];
        cells[2][i] += below[i];
        cells[3][i] += middle[i];
        around[i] = right[i] + right[i + stride] + below[i] + below[i + 1];
    }
    add_weighted(cells[3] + first, around + first, emptiness, end - stride - first);
}

INLINE int16_t to_level(int16_t eighths, int16_t peak) {
    const int16_t level = (int16_t)(eighths + 4) >> 3, positive = level < 0 ? 0 : level;
    return positive > peak ? peak : positive;
}

INLINE void store(Cells cells, int left, int top, int side, Plane full) {
    const int width = clamp(full.width - 2 * left, 0, 2 * side), height = clamp(full.height - 2 * top, 0, 2 * side);
    const int16_t peak = full.wide ? WIDE_PEAK : UINT8_MAX;
    for (int y = 0; y < height; y++) {
        const int start = (y / 2 + 1) * (side + BORDER) + 1;
        const int16_t *even = cells[y % 2 * 2] + start, *odd = cells[y % 2 * 2 + 1] + start;
        const size_t at = (size_t)(2 * top + y) * full.width + 2 * left;
        int16_t row[2 * LUMA_SIDE];
        KEEP_LOOP
        for (int x = 0; x < side; x++) {
            row[2 * x] = to_level(even[x], peak);
            row[2 * x + 1] = to_level(odd[x], peak);
        }
        for (int x = 0; x < width; x++) set_sample(&full, at + x, row[x]);
    }
}

INLINE void upsample(const Sources *sources, const ClassMap *map, int side, const Plane *full) {
    for (int row = 0; row < map->rows; row++) {
        for (int column = 0; column < map->columns; column++) {
            const size_t block = (size_t)row * map->columns + column;
            const int left = column * side, top = row * side;
            Cells cells;
            if (map->classes[block] == CLASS_T) {
                artificial_motion(sources, left, top, side, cells);
            } else {
                Window own;
                fetch(&sources->own, left, top, side, own);
                bilinear(own, side, cells);
                if (map->classes[block] == CLASS_M && sources->neighbour_count)
                    shift_and_add(sources, block, left, top, side, own, cells);
            }
            store(cells, left, top, side, *full);
        }
    }
}

void classic_upsample(const Sources *sources, const ClassMap *map, int side, const Plane *full) {
    if (side == LUMA_SIDE)
        upsample(sources, map, LUMA_SIDE, full);
    else
        upsample(sources, map, CHROMA_SIDE, full);
}
