/* Block motion search down a pyramid, and overlapped motion compensation. */

#define WINDOW 16
#define MAX_VECTOR 1000 /* pixels; sixteen times this fits 16 bits */

/* Lanczos-3 at 32 phases, written in Q8. The taps are held negated in Q15, which has -1 but not 1; the two passes of a
 * prediction cancel the sign. */
#define TAPS(a, b, c, d, e, f) {-128 * a, -128 * b, -128 * c, -128 * d, -128 * e, -128 * f}
static const int16_t SUBPEL[32][6] = {
    TAPS(0, 0, 256, 0, 0, 0), TAPS(2, -6, 255, 7, -2, 0), TAPS(3, -12, 255, 14, -4, 0), TAPS(4, -17, 253, 22, -6, 0),
    TAPS(5, -22, 250, 31, -8, 0), TAPS(6, -26, 245, 40, -10, 1), TAPS(7, -29, 240, 49, -12, 1), TAPS(7, -32, 236, 59, -15, 1),
    TAPS(8, -34, 228, 69, -17, 2), TAPS(8, -36, 222, 80, -20, 2), TAPS(8, -37, 213, 91, -22, 3), TAPS(8, -38, 206, 102, -25, 3),
    TAPS(8, -38, 196, 113, -27, 4), TAPS(8, -38, 186, 124, -29, 5), TAPS(7, -37, 177, 135, -31, 5), TAPS(7, -36, 166, 146, -33, 6),
    TAPS(6, -35, 157, 157, -35, 6), TAPS(6, -33, 146, 166, -36, 7), TAPS(5, -31, 135, 177, -37, 7), TAPS(5, -29, 124, 186, -38, 8),
    TAPS(4, -27, 113, 196, -38, 8), TAPS(3, -25, 102, 206, -38, 8), TAPS(3, -22, 91, 213, -37, 8), TAPS(2, -20, 80, 222, -36, 8),
    TAPS(2, -17, 69, 228, -34, 8), TAPS(1, -15, 59, 236, -32, 7), TAPS(1, -12, 49, 240, -29, 7), TAPS(1, -10, 40, 245, -26, 6),
    TAPS(0, -8, 31, 250, -22, 5), TAPS(0, -6, 22, 253, -17, 4), TAPS(0, -4, 14, 255, -12, 3), TAPS(0, -2, 7, 255, -6, 2),
};
#undef TAPS

typedef struct { const int16_t *data; ptrdiff_t stride; } view;
typedef struct { int x, y; } point;

/* The samples that `fetch` needs for a square of that side. */
#define SPARE(side) (2 * (side) * (side))

/* Each row of the copy is the nearest `side` samples of the plane, beside as many repeats of the edge. Copies of a
 * fixed length compile to a few vector moves. */
INLINE view fetch_across_edge(sr_plane plane, int x, int y, int side, int16_t *spare) {
    int nearest = clamp(x, 0, plane.width - side), inside = x < 0 ? side : 0, edge = x < 0 ? 0 : plane.width - 1;
    for (int j = 0; j < side; j++) {
        const int16_t *row = row_of(plane, y + j);
        int16_t *copy = spare + 2 * side * j, repeated = row[edge];
        for (int i = 0; i < side; i++) copy[side - inside + i] = repeated;
        memcpy(copy + inside, row + nearest, (size_t)side * sizeof *row);
    }
    return (view){spare + inside + clamp(x - nearest, -side, side), 2 * side};
}

static view fetch_from_narrow_plane(sr_plane plane, int x, int y, int side, int16_t *spare) {
    for (int j = 0; j < side; j++)
        for (int i = 0; i < side; i++) spare[j * side + i] = row_of(plane, y + j)[clamp(x + i, 0, plane.width - 1)];
    return (view){spare, side};
}

/* The `side` x `side` samples from (x, y); copied to `spare` with repeated edges if they leave the plane. */
INLINE view fetch(sr_plane plane, int x, int y, int side, int16_t *spare) {
    if (x >= 0 && y >= 0 && x + side <= plane.width && y + side <= plane.height)
        return (view){plane.data + (ptrdiff_t)y * plane.width + x, plane.width};
    return plane.width < side ? fetch_from_narrow_plane(plane, x, y, side, spare) : fetch_across_edge(plane, x, y, side, spare);
}

/* A row of blocks reads more rows at once than a CPU follows by itself, so it asks for their later samples. */
INLINE void prefetch_ahead(sr_plane plane, int x, int y, int rows) {
    x += 4 * WINDOW;
    if (x < 0 || y < 0 || x >= plane.width || y + rows > plane.height) return;
    for (int j = 0; j < rows; j++) __builtin_prefetch(plane.data + (ptrdiff_t)(y + j) * plane.width + x);
}

INLINE void load_taps(vec taps[6], int phase) {
#pragma GCC unroll 6
    for (int k = 0; k < 6; k++) taps[k] = v_set(SUBPEL[phase][k]);
}

/* The first pass of a prediction. At phase 0 the filter only negates. */
INLINE void filter_across(vec *out, view in, int phase, int rows) {
    if (!phase) {
        for (int j = 0; j < rows; j++) out[j] = v_sub(v_set(0), v_load(in.data + j * in.stride + 2));
        return;
    }
    vec taps[6];
    load_taps(taps, phase);
#pragma GCC unroll 1
    for (int j = 0; j < rows; j++, in.data += in.stride) {
        vec sum = v_set(0);
#pragma GCC unroll 6
        for (int k = 0; k < 6; k++) sum = v_add(sum, v_mul(v_load(in.data + k), taps[k]));
        out[j] = sum;
    }
}

/* One row of the second pass, from six of the first. */
INLINE vec filter_down(const vec *across, const vec taps[6]) {
    vec sum = v_set(0);
#pragma GCC unroll 6
    for (int k = 0; k < 6; k++) sum = v_add(sum, v_mul(across[k], taps[k]));
    return v_clamp(sum, 0, SR_WHITE);
}

/* A window at (x, y) in 1/32 pixel. */
static void predict(vec out[WINDOW], sr_plane plane, int x, int y) {
    int16_t spare[SPARE(WINDOW + 5)];
    view in = fetch(plane, (x >> 5) - 2, (y >> 5) - 2, WINDOW + 5, spare);
    if (!((x | y) & 31)) {
        for (int j = 0; j < WINDOW; j++) out[j] = v_load(in.data + (j + 2) * in.stride + 2);
        return;
    }
    vec across[WINDOW + 5], taps[6];
    filter_across(across, in, x & 31, WINDOW + 5);
    load_taps(taps, y & 31);
#pragma GCC unroll 4
    for (int j = 0; j < WINDOW; j++) out[j] = filter_down(across + j, taps);
}

/* One block's search. A vector v matches `from` at the block with `to` at the block + v;
 * a bilateral search moves both back by half of v. Searching for that half instead would skip every odd distance,
 * and on fine patterns lock on to the wrong period. */
typedef struct {
    sr_plane from, to;
    point corner, predicted, best;
    bool bilateral;
    int cost;
    view own; /* the window of `from` when it does not move */
    vec inner, outer; /* weights across the eight middle rows and across the others */
} match;

/* Unrolled any further, the rows' addresses no longer fit the registers. */
INLINE int weighted_sad(const match *m, view a, view b) {
    vec outer = v_set(0), inner = v_set(0);
#pragma GCC unroll 1
    for (int j = 0; j < 4; j++, a.data += a.stride, b.data += b.stride) {
        vec quarters[4];
#pragma GCC unroll 4
        for (int n = 0; n < 4; n++) quarters[n] = v_abs(v_sub(v_load(a.data + 4 * n * a.stride), v_load(b.data + 4 * n * b.stride)));
        outer = v_add(outer, v_add(quarters[0], quarters[3])), inner = v_add(inner, v_add(quarters[1], quarters[2]));
    }
    return s_total(s_dot(s_dot(s_zero(), outer, m->outer), inner, m->inner));
}

/* The corner of the window of `from` for the whole-pixel vector v. */
INLINE point origin(const match *m, point v) {
    return m->bilateral ? (point){m->corner.x - (v.x >> 1), m->corner.y - (v.y >> 1)} : m->corner;
}

/* A cache line is two windows wide, so even columns ask for the upper rows and odd ones for the lower. */
INLINE void prefetch_match(const match *m, point v, int column) {
    point at = origin(m, v);
    at.y += (column & 1) * WINDOW / 2;
    prefetch_ahead(m->from, at.x, at.y, WINDOW / 2);
    prefetch_ahead(m->to, at.x + v.x, at.y + v.y, WINDOW / 2);
}

/* Keeps the whole-pixel vector v if it costs less than the best so far. */
static void consider(match *m, point v) {
    if (abs(v.x) > MAX_VECTOR || abs(v.y) > MAX_VECTOR) return;
    /* A bilateral search has no picture of its own to check against, so it trusts its neighbours more. */
    int penalty = (m->bilateral ? 4608 : 768) * clamp(abs(v.x - m->predicted.x) + abs(v.y - m->predicted.y), 0, 12);
    if (penalty >= m->cost) return;
    int16_t spare[2][SPARE(WINDOW)];
    point at = origin(m, v);
    view a = m->bilateral ? fetch(m->from, at.x, at.y, WINDOW, spare[0]) : m->own;
    int cost = penalty + weighted_sad(m, a, fetch(m->to, at.x + v.x, at.y + v.y, WINDOW, spare[1]));
    if (cost < m->cost) m->cost = cost, m->best = v;
}

INLINE bool same(point a, point b) { return a.x == b.x && a.y == b.y; }

static void descend(match *m, const point *candidates, int count) {
    for (int i = 0; i < count; i++) {
        bool seen = false;
        for (int j = 0; j < i; j++) seen |= same(candidates[i], candidates[j]);
        if (!seen) consider(m, candidates[i]);
    }
    static const point STEPS[4] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};
    point previous = m->best;
    for (int round = 0; round < 8; round++) {
        point centre = m->best;
        for (int i = 0; i < 4; i++) {
            point v = {centre.x + STEPS[i].x, centre.y + STEPS[i].y};
            if (!same(v, previous)) consider(m, v);
        }
        if (same(centre, m->best)) break;
        previous = centre;
    }
}

/* Two Lucas-Kanade steps from the best whole-pixel vector; the result is in 1/16 pixel. */
static point lucas_kanade(const match *m) {
    point v = {m->best.x * 16, m->best.y * 16}, at = origin(m, m->best);
    int16_t spare[SPARE(WINDOW + 2)];
    view in = fetch(m->from, at.x - 1, at.y - 1, WINDOW + 2, spare);
    vec gx[WINDOW], gy[WINDOW], a[WINDOW], b[WINDOW]; /* the gradients have a quarter of the samples' scale */
    vsum sxx = s_zero(), sxy = s_zero(), syy = s_zero();
    for (int j = 0; j < WINDOW; j++) {
        const int16_t *p = in.data + (j + 1) * in.stride + 1;
        a[j] = v_load(p);
        gx[j] = v_round(v_sub(v_load(p + 1), v_load(p - 1)), 3);
        gy[j] = v_round(v_sub(v_load(p + in.stride), v_load(p - in.stride)), 3);
        sxx = s_dot(sxx, gx[j], gx[j]), sxy = s_dot(sxy, gx[j], gy[j]), syy = s_dot(syy, gy[j], gy[j]);
    }
    int64_t xx = s_total(sxx), xy = s_total(sxy), yy = s_total(syy), damping = 512 + ((xx + yy) >> 4);
    xx += damping, yy += damping;
    int64_t determinant = xx * yy - xy * xy;
    for (int step = 0; step < 2; step++) {
        predict(b, m->to, at.x * 32 + v.x * 2, at.y * 32 + v.y * 2);
        vsum sx = s_zero(), sy = s_zero();
        for (int j = 0; j < WINDOW; j++) {
            vec difference = v_sub(a[j], b[j]);
            sx = s_dot(sx, gx[j], difference), sy = s_dot(sy, gy[j], difference);
        }
        int64_t ex = s_total(sx), ey = s_total(sy);
        /* Twice the step, rounded towards zero; then halved, away from zero. */
        int dx = clamp((int)(8 * (yy * ex - xy * ey) / determinant), -20, 20);
        int dy = clamp((int)(8 * (xx * ey - xy * ex) / determinant), -20, 20);
        dx -= dx / 2, dy -= dy / 2;
        v.x += dx, v.y += dy;
        if (abs(dx) + abs(dy) < 2) break;
    }
    return v;
}

INLINE int median(int a, int b, int c) { return a < b ? clamp(c, a, b) : clamp(c, b, a); }

/* Whole-pixel vectors of one pyramid level. */
typedef struct { point *at; int columns, rows; } grid;

INLINE point doubled(grid g, int column, int row) {
    if (!g.at) return (point){0, 0};
    point v = g.at[(ptrdiff_t)clamp(row, 0, g.rows - 1) * g.columns + clamp(column, 0, g.columns - 1)];
    return (point){2 * v.x, 2 * v.y};
}

/* Whether the 32x32 block that holds the sample nearest to (x, y) is active. */
INLINE bool is_active(const uint8_t *active, sr_plane plane, int x, int y) {
    return !active || active[(ptrdiff_t)(clamp(y, 0, plane.height - 1) / 32) * ((plane.width + 31) / 32) + clamp(x, 0, plane.width - 1) / 32];
}

/* Of the window that is centred on a block. */
INLINE point corner_of(int column, int row, int block) {
    return (point){column * block + (block - WINDOW) / 2, row * block + (block - WINDOW) / 2};
}

/* Fills `g` in raster order from the level above it; at the finest level, also `settled`. There, blocks that are not
 * active take their parent's vector. */
static void search_level(grid g, grid parent, match m, int block, bool *settled, const uint8_t *active) {
    for (int row = 0; row < g.rows; row++)
        for (int column = 0; column < g.columns; column++) {
            point *here = g.at + (ptrdiff_t)row * g.columns + column;
            int pc = column >> 1, pr = row >> 1, nc = column & 1 ? pc + 1 : pc - 1, nr = row & 1 ? pr + 1 : pr - 1;
            point above = doubled(parent, pc, pr), left = column ? here[-1] : above, top = row ? here[-g.columns] : above;
            m.predicted = (point){median(above.x, left.x, top.x), median(above.y, left.y, top.y)};
            point candidates[] = {m.predicted, {0, 0}, above, left, top, doubled(parent, nc, pr), doubled(parent, pc, nr)};
            int16_t spare[SPARE(WINDOW)];
            m.corner = corner_of(column, row, block);
            m.own = fetch(m.from, m.corner.x, m.corner.y, WINDOW, spare);
            prefetch_match(&m, m.predicted, column);
            if (settled && !is_active(active, m.from, column * block, row * block)) {
                m.cost = 0, m.best = above;
            } else {
                m.cost = INT32_MAX, m.best = (point){0, 0};
                descend(&m, candidates, sizeof candidates / sizeof *candidates);
            }
            *here = m.best;
            if (settled) *settled++ = m.cost == 0;
        }
}

/* The first half of a search, in which each block leans on those before it: vectors in whole pixels, and which of them
 * are `settled` and need no refining. `from` and `to` are pyramids, finest first; `out.block` is 8 or 16. */
static bool search(sr_field out, bool *settled, const sr_plane *from, const sr_plane *to, int levels, bool bilateral,
                   const uint8_t *active) {
    static const int16_t CENTRED[LANES] = {2, 2, 2, 2, 4, 4, 4, 4, 4, 4, 4, 4, 2, 2, 2, 2};
    size_t blocks = (size_t)out.columns * out.rows;
    point *store = malloc(2 * blocks * sizeof *store);
    if (!store) return false;
    match m = {.bilateral = bilateral, .inner = v_set(2), .outer = v_set(2)};
    if (out.block == 8) m.inner = v_load(CENTRED), m.outer = v_round(m.inner, 1);
    grid parent = {0};
    for (int level = levels - 1; level >= 0; level--) {
        m.from = from[level], m.to = to[level];
        grid g = {store + (level & 1) * blocks, (m.from.width - 1) / out.block + 1, (m.from.height - 1) / out.block + 1};
        search_level(g, parent, m, out.block, level ? NULL : settled, active);
        parent = g;
    }
    for (size_t n = 0; n < blocks; n++) out.vectors[2 * n] = (int16_t)store[n].x, out.vectors[2 * n + 1] = (int16_t)store[n].y;
    free(store);
    return true;
}

/* The second half, in which each block stands alone: from whole pixels to the field's own unit. */
static void refine(sr_field field, const bool *settled, sr_plane from, sr_plane to, bool bilateral, sr_rows block_rows) {
    match m = {.from = from, .to = to, .bilateral = bilateral};
    for (int row = block_rows.first; row < block_rows.end; row++)
        for (int column = 0; column < field.columns; column++) {
            ptrdiff_t n = (ptrdiff_t)row * field.columns + column;
            int16_t *vector = field.vectors + 2 * n;
            m.corner = corner_of(column, row, field.block), m.best = (point){vector[0], vector[1]};
            prefetch_match(&m, m.best, column);
            point v = settled[n] ? (point){m.best.x * 16, m.best.y * 16} : lucas_kanade(&m);
            vector[0] = (int16_t)(v.x >> bilateral), vector[1] = (int16_t)(v.y >> bilateral);
        }
}

/* Adds one block's prediction, under its window of twice the block's side, to the `upper` and the `lower` rows of sums. */
INLINE void add_window(int16_t *upper, int16_t *lower, ptrdiff_t stride, sr_plane plane, point at, const int16_t *weights, int block) {
    int16_t spare[SPARE(2 * WINDOW + 5)];
    int side = 2 * block;
    view in = fetch(plane, (at.x >> 5) - 2, (at.y >> 5) - 2, (side > LANES ? side : LANES) + 5, spare);
    prefetch_ahead(plane, at.x >> 5, (at.y >> 5) + block + 3, block);
    bool is_whole = !((at.x | at.y) & 31);
    for (int x = 0; x < side; x += LANES, in.data += LANES) {
        vec across[2 * WINDOW + 5], taps[6];
        if (!is_whole) filter_across(across, in, at.x & 31, side + 5);
        load_taps(taps, at.y & 31);
        for (int top = 0; top < side; top += block) {
            int16_t *sum = (top ? lower : upper) + x;
            if (is_whole)
#pragma GCC unroll 4
                for (int j = top; j < top + block; j++, sum += stride)
                    v_store(sum, v_add(v_load(sum), v_mul(v_load(in.data + (j + 2) * in.stride + 2), v_load(weights + j * 32 + x))));
            else
#pragma GCC unroll 4
                for (int j = top; j < top + block; j++, sum += stride)
                    v_store(sum, v_add(v_load(sum), v_mul(filter_down(across + j, taps), v_load(weights + j * 32 + x))));
        }
    }
}

/* With the block's side as a constant, each of these has loops of a known length. */
static void add_any_window(int16_t *upper, int16_t *lower, ptrdiff_t stride, sr_plane plane, point at, const int16_t *weights, int block) {
    if (block == 16)
        add_window(upper, lower, stride, plane, at, weights, 16);
    else if (block == 8)
        add_window(upper, lower, stride, plane, at, weights, 8);
    else
        add_window(upper, lower, stride, plane, at, weights, 4);
}

INLINE void store_warped(int16_t *row, const int16_t *sums, int width, bool blend) {
    for (int x = 0; x < width; x += LANES) {
        vec value = v_min(v_load(sums + x), v_set(SR_WHITE));
        v_store(row + x, blend ? v_round(v_add(v_add(value, v_load(row + x)), v_set(-1)), 1) : value);
    }
}

/* Reads `in` along the vectors, each unit of which is `step` / 32 pixel. Blocks are 4, 8 or 16 pixels.
 * Only the active blocks of `out` are right. To `blend` is to keep the mean with what `out` holds, rounded down. */
static bool warp(sr_plane out, sr_plane in, sr_field field, int step, const uint8_t *active, bool blend, sr_rows rows) {
    int block = field.block, side = 2 * block, margin = block * 3 / 2;
    _Alignas(64) int16_t weights[32 * 32] = {0}; /* triangular both ways, Q15; the four that overlap sum to one */
    for (int y = 0; y < side; y++)
        for (int x = 0; x < side; x++)
            weights[y * 32 + x] = (int16_t)((side - abs(2 * x + 1 - side)) * (side - abs(2 * y + 1 - side)) * (32768 / (side * side)));
    ptrdiff_t stride = 32 * (((ptrdiff_t)(field.columns + 3) * block + WINDOW + 31) / 32 | 1); /* an odd number of cache lines */
    int16_t *store = calloc((size_t)stride * side + 32, sizeof *store);
    if (!store) return false;
    int16_t *upper = store + (-(uintptr_t)store & 63) / sizeof *store, *lower = upper + block * stride;
    for (int row = (rows.first + block / 2) / block - 1; row * block - block / 2 < rows.end; row++) {
        int top = row * block - block / 2;
        for (int column = -1; column <= field.columns; column++) {
            const int16_t *v = field.vectors + 2 * ((ptrdiff_t)clamp(row, 0, field.rows - 1) * field.columns + clamp(column, 0, field.columns - 1));
            int left = column * block - block / 2;
            bool needed = false;
            for (int corner = 0; corner < 4; corner++) needed |= is_active(active, out, left + corner % 2 * (side - 1), top + corner / 2 * (side - 1));
            point at = {left * 32 + v[0] * step, top * 32 + v[1] * step};
            if (needed) add_any_window(upper + margin + left, lower + margin + left, stride, in, at, weights, block);
        }
        for (int y = top < rows.first ? rows.first : top; y < top + block && y < rows.end; y++)
            store_warped(row_of(out, y), upper + (y - top) * stride + margin, out.width, blend);
        int16_t *emptied = memset(upper, 0, (size_t)block * stride * sizeof *upper);
        upper = lower, lower = emptied;
    }
    free(store);
    return true;
}
