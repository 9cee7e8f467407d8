/* Motion hints: blocks of a dropped frame that are predicted along vectors which the encoder sent. */

#define HINT_SIDE 16

/* A hint's window, twice as wide as its block: ramps of half a block that meet those of its neighbours. In 16ths. */
INLINE int hint_window(int i, int side) {
    int from_edge = i < side ? i : 2 * side - 1 - i;
    return clamp((2 * from_edge + 1) * 16 / side - 8, 0, 16);
}

/* One tile of the hint's prediction, whose corner is at (x, y). `unit` is the 32nds of a sample in a vector's unit. */
static void predict_hint(vec out[WINDOW], sr_plane before, sr_plane after, const sr_hint *hint, int x, int y, int unit) {
    const sr_plane planes[2] = {before, after};
    int first = hint->use == SR_USE_AFTER;
    predict(out, planes[first], 32 * x + unit * hint->vectors[first][0], 32 * y + unit * hint->vectors[first][1]);
    if (hint->use != SR_USE_BOTH) return;
    vec second[WINDOW];
    predict(second, after, 32 * x + unit * hint->vectors[1][0], 32 * y + unit * hint->vectors[1][1]);
    for (int j = 0; j < WINDOW; j++) out[j] = v_round(v_add(out[j], second[j]), 1);
}

typedef struct { int left, top, side; int16_t samples[2 * HINT_SIDE][2 * HINT_SIDE]; } hinted_window;

/* What `current` would hold around a block if the hint took its share from `guess`, the frame without hints. */
static void try_hint(hinted_window *out, sr_plane current, sr_plane guess, sr_plane before, sr_plane after, const sr_hint *hint, int side) {
    out->left = hint->column * side - side / 2, out->top = hint->row * side - side / 2, out->side = 2 * side;
    for (int y = 0; y < 2 * side; y += WINDOW)
        for (int x = 0; x < 2 * side; x += WINDOW) {
            vec tile[WINDOW];
            int16_t ramp[LANES], spare[2][SPARE(WINDOW)];
            predict_hint(tile, before, after, hint, out->left + x, out->top + y, side);
            view now = fetch(current, out->left + x, out->top + y, WINDOW, spare[0]);
            view old = fetch(guess, out->left + x, out->top + y, WINDOW, spare[1]);
            for (int i = 0; i < LANES; i++) ramp[i] = (int16_t)(1024 * hint_window(x + i, side));
            for (int j = 0; j < WINDOW; j++) {
                vec weight = v_mul(v_load(ramp), v_set(1024 * hint_window(y + j, side))); /* exact, in Q13 */
                vec change = v_mul(v_shl(v_sub(tile[j], v_load(old.data + j * old.stride)), 2), weight);
                v_store(&out->samples[y + j][x], v_clamp(v_add(v_load(now.data + j * now.stride), change), 0, SR_WHITE));
            }
        }
}

static void keep_hint(sr_plane current, const hinted_window *window) {
    int first = clamp(-window->left, 0, window->side), end = clamp(current.width - window->left, first, window->side);
    for (int y = clamp(-window->top, 0, window->side); y < window->side && window->top + y < current.height; y++)
        memcpy(row_of(current, window->top + y) + window->left + first, &window->samples[y][first], (size_t)(end - first) * sizeof(int16_t));
}

/* `side` is 16 for luma and 8 for chroma. Every hint's block lies inside the plane. */
static void apply_hints(sr_plane out, sr_plane guess, sr_plane before, sr_plane after, const sr_hint *hints, int count, int side) {
    memcpy(out.data, guess.data, (size_t)out.width * out.height * sizeof *out.data);
    for (int n = 0; n < count; n++) {
        hinted_window window;
        try_hint(&window, out, guess, before, after, hints + n, side);
        keep_hint(out, &window);
    }
}
