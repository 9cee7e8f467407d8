/* The encoder's choice of motion hints: block by block, the one that lowers the error most for its bits, if any does.
 * Errors here are sums of squares of working samples. The bit counts are estimates of what the range coder spends. */

#define LONE_HINT_BITS 9 /* to say where a hint is, when none lies to its left or above it */
#define ADJACENT_HINT_BITS 3
#define HINT_KIND_BITS 2

typedef struct {
    const sr_hint_search *frame;
    int x, y;
    vec wanted[WINDOW];
    const int16_t *predictors[3]; /* four components each, in the order of sr_predictor; NULL where there is none */
    int64_t bit_cost;
} hint_block;

typedef struct { sr_hint hint; int64_t cost; } costed_hint;

INLINE int component_bits(int difference) { return difference ? 2 * (32 - __builtin_clz((unsigned)abs(difference))) + 1 : 1; }

/* Gives the hint its cheapest predictor, and returns its bits. A side that it does not use takes the predictor's vector. */
static int choose_predictor(const hint_block *b, sr_hint *hint) {
    int first = hint->use == SR_USE_AFTER, last = hint->use != SR_USE_BEFORE, least = INT32_MAX;
    for (int n = 0; n < 3; n++) {
        if (!b->predictors[n]) continue;
        int bits = 0, differs = 0;
        for (int side = first; side <= last; side++)
            for (int axis = 0; axis < 2; axis++) {
                int difference = hint->vectors[side][axis] - b->predictors[n][2 * side + axis];
                bits += component_bits(difference), differs |= difference;
            }
        if (!differs) bits = 0;
        if (bits < least) least = bits, hint->predictor = (int16_t)n;
    }
    if (first == last) memcpy(hint->vectors[!first], b->predictors[hint->predictor] + 2 * !first, sizeof hint->vectors[0]);
    return least + HINT_KIND_BITS + (b->predictors[1] || b->predictors[2] ? ADJACENT_HINT_BITS : LONE_HINT_BITS);
}

INLINE int64_t squared_error(const vec a[WINDOW], const vec b[WINDOW]) {
    int64_t total = 0;
    for (int half = 0; half < WINDOW; half += 8) { /* 128 squares of 12 bits just fit */
        vsum sum = s_zero();
        for (int j = half; j < half + 8; j++) sum = s_dot(sum, v_sub(a[j], b[j]), v_sub(a[j], b[j]));
        total += s_total(sum);
    }
    return total;
}

INLINE void load_tile(vec out[WINDOW], sr_plane plane, int x, int y) {
    for (int j = 0; j < WINDOW; j++) out[j] = v_load(row_of(plane, y + j) + x);
}

/* Keeps the hint if it costs less than the best so far, judged on its own block without the window. */
static bool consider_hint(const hint_block *b, costed_hint *best, sr_hint hint) {
    for (int n = 0; n < 4; n++)
        if (abs(hint.vectors[n / 2][n % 2]) > SR_MAX_HINT_VECTOR) return false;
    int64_t cost = b->bit_cost * choose_predictor(b, &hint);
    if (cost >= best->cost || (best->cost < INT64_MAX && !memcmp(&hint, &best->hint, sizeof hint))) return false;
    vec tile[WINDOW];
    predict_hint(tile, b->frame->before, b->frame->after, &hint, b->x, b->y, HINT_SIDE);
    cost += squared_error(tile, b->wanted);
    if (cost >= best->cost) return false;
    *best = (costed_hint){hint, cost};
    return true;
}

/* Walks downhill. Each step moves the vector to the frame before by `signs[0]`, and the other by `signs[1]`. */
static void refine_hint(const hint_block *b, costed_hint *best, const int signs[2], int step) {
    for (int round = 0, moved = 1; round < 6 && moved; round++) {
        moved = 0;
        for (int axis = 0; axis < 2; axis++)
            for (int move = -step; move <= step; move += 2 * step) {
                sr_hint hint = best->hint;
                for (int side = 0; side < 2; side++) hint.vectors[side][axis] += (int16_t)(signs[side] * move);
                if (!consider_hint(b, best, hint)) continue;
                moved = 1;
                break;
            }
    }
}

/* The best hint for each of the three uses. `found` holds the vectors that a search from the source gave. */
static void search_hints(const hint_block *b, costed_hint best[3], sr_hint hint, const int16_t *found) {
    static const int16_t STILL[4] = {0};
    static const int ONE_SIDE[2][2] = {{1, 0}, {0, 1}}, TOGETHER[2] = {1, 1}, APART[2] = {-1, 1};
    const int16_t *starts[] = {b->predictors[0], b->predictors[1], b->predictors[2], found, STILL};
    for (hint.use = 0; hint.use < 3; hint.use++) {
        best[hint.use].cost = INT64_MAX;
        for (size_t n = 0; n < sizeof starts / sizeof *starts; n++)
            if (starts[n]) memcpy(hint.vectors, starts[n], sizeof hint.vectors), consider_hint(b, best + hint.use, hint);
    }
    hint.use = SR_USE_BOTH;
    for (int side = 0; side < 2; side++) {
        for (int step = 2; step; step--) refine_hint(b, best + SR_USE_BEFORE + side, ONE_SIDE[side], step);
        memcpy(hint.vectors[side], best[SR_USE_BEFORE + side].hint.vectors[side], sizeof hint.vectors[side]);
    }
    consider_hint(b, best + SR_USE_BOTH, hint);
    refine_hint(b, best + SR_USE_BOTH, TOGETHER, 1);
    refine_hint(b, best + SR_USE_BOTH, APART, 1);
}

/* By how much the window's samples are nearer the source than those of `current`. */
static int64_t window_gain(const hinted_window *window, sr_plane current, sr_plane source) {
    int64_t gain = 0;
    int first = clamp(-window->left, 0, window->side), end = clamp(current.width - window->left, first, window->side);
    for (int y = clamp(-window->top, 0, window->side); y < window->side && window->top + y < current.height; y++) {
        const int16_t *now = row_of(current, window->top + y), *wanted = row_of(source, window->top + y);
        int32_t row_gain = 0;
        for (int x = first; x < end; x++) {
            int16_t old = now[window->left + x] - wanted[window->left + x], hinted = window->samples[y][x] - wanted[window->left + x];
            row_gain += old * old - hinted * hinted;
        }
        gain += row_gain;
    }
    return gain;
}

/* Error beyond the knee counts several times over; see `Price` in the encoder. */
INLINE int64_t felt_error(const sr_hint_search *s, int64_t error) { return error + (error > s->knee ? s->emphasis * (error - s->knee) : 0); }

/* Writes the hints in raster order, and returns their number. `current` starts as a copy of the guess and gets them. */
static int choose_hints(sr_hint *hints, sr_plane current, const sr_hint_search *s) {
    int columns = current.width / HINT_SIDE, blocks = columns * (current.height / HINT_SIDE), count = 0, above = 0;
    for (int index = 0; index < blocks; index++) {
        const sr_hint blank = {.row = (int16_t)(index / columns), .column = (int16_t)(index % columns)};
        hint_block b = {.frame = s, .x = blank.column * HINT_SIDE, .y = blank.row * HINT_SIDE, .predictors = {s->derived + 4 * index}};
        if (count && hints[count - 1].row == blank.row && hints[count - 1].column == blank.column - 1) b.predictors[1] = (const int16_t *)hints[count - 1].vectors;
        while (above < count && hints[above].row * columns + hints[above].column < index - columns) above++;
        if (above < count && hints[above].row * columns + hints[above].column == index - columns) b.predictors[2] = (const int16_t *)hints[above].vectors;

        vec now[WINDOW];
        load_tile(b.wanted, s->source, b.x, b.y), load_tile(now, current, b.x, b.y);
        int64_t error = squared_error(now, b.wanted), felt = felt_error(s, error);
        int fewest_bits = HINT_KIND_BITS + (b.predictors[1] || b.predictors[2] ? ADJACENT_HINT_BITS : LONE_HINT_BITS);
        if (felt - felt_error(s, s->attainable[index]) <= s->bit_cost * fewest_bits) continue;

        costed_hint candidates[3];
        b.bit_cost = s->bit_cost * error / felt;
        search_hints(&b, candidates, blank, s->found + 4 * index);
        hinted_window trial, chosen;
        int64_t most = 0;
        for (int use = 0; use < 3; use++) {
            sr_hint *hint = &candidates[use].hint;
            int bits = choose_predictor(&b, hint);
            if (candidates[use].cost - b.bit_cost * bits >= error) continue;
            try_hint(&trial, current, s->guess, s->before, s->after, hint, HINT_SIDE);
            int64_t profit = felt - felt_error(s, error - window_gain(&trial, current, s->source)) - s->bit_cost * bits;
            if (profit > most) most = profit, hints[count] = *hint, chosen = trial;
        }
        if (most) keep_hint(current, &chosen), count++;
    }
    return count;
}
