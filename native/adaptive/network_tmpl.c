/* Learned shift-and-add: the whole network over a frame, row by row, so that activations stay in the cache.
 *
 * A cell is 2x2 luma samples and one of each chroma. The first layer reads three quads of detail over 3x3 cells and
 * two quads of difference for each neighbour; residual pairs of 3x3 layers follow; the last layer gives four luma
 * residuals, two chroma residuals and a weight for each neighbour. Outside active blocks all activations are zero. */

#define DETAIL_QUADS 3
#define RING 4 /* rows kept of each layer's input: three for a convolution, and one more for the skip */

typedef struct {
    uint8_t *data;
    ptrdiff_t stride; /* of one quad's row, with a margin of zeros */
    int rows, blocks; /* in cells; in 32x32 blocks across */
    int quads;        /* the most in any layer's input */
} activations;

/* Row y of the input of layer `index`. Rows outside the frame are zero. */
INLINE uint8_t *activation_row(const activations *a, int index, int y) {
    int slot = y < 0 || y >= a->rows ? 0 : 1 + index * RING + y % RING;
    return a->data + slot * a->quads * a->stride + 64;
}

/* The positive and the negative parts of 2x16 samples, as two quads: top left, bottom left, top right, bottom right. */
INLINE void store_signs(uint8_t *out, ptrdiff_t stride, vec top, vec bottom) {
    for (int sign = 0; sign < 2; sign++) {
        v_store(out + sign * stride, v_add(v_clamp(top, 0, ACTIVATION_MAX), v_shl(v_clamp(bottom, 0, ACTIVATION_MAX), 8)));
        top = v_sub(v_set(0), top), bottom = v_sub(v_set(0), bottom);
    }
}

static void features(uint8_t *out, ptrdiff_t stride, const sr_network_input *in, int y, int block) {
    ptrdiff_t width = in->planes[0].width;
    for (int x = 32 * block; x < 32 * block + 32; x += LANES) {
        ptrdiff_t at = 2 * y * width + x;
        const int16_t *detail = in->details[0].data + at, *own = in->planes[0].data + at;
        store_signs(out + 2 * x, stride, v_round(v_load(detail), 4), v_round(v_load(detail + width), 4));
        for (int n = 0; n < in->neighbour_count; n++) {
            const int16_t *other = in->neighbours[n].data + at;
            store_signs(out + (DETAIL_QUADS + 2 * n) * stride + 2 * x, stride, v_round(v_sub(v_load(other), v_load(own)), 3),
                        v_round(v_sub(v_load(other + width), v_load(own + width)), 3));
        }
    }
    int16_t pairs[2][CELLS], quads[2 * CELLS]; /* U+, U-, V+, V- */
    for (int p = 0; p < 2; p++) {
        vec detail = v_round(v_load(row_of(in->details[1 + p], y) + CELLS * block), 3);
        v_store(pairs[p], v_add(v_clamp(detail, 0, ACTIVATION_MAX), v_shl(v_clamp(v_sub(v_set(0), detail), 0, ACTIVATION_MAX), 8)));
    }
    for (int i = 0; i < CELLS; i++) quads[2 * i] = pairs[0][i], quads[2 * i + 1] = pairs[1][i];
    memcpy(out + 2 * stride + 4 * CELLS * block, quads, sizeof quads);
}

/* Adds the last layer's residuals, and its weights (Q12) times the neighbours' differences, to one block's row. */
static void apply(const sr_plane out[3], const sr_network_input *in, const int16_t *results, ptrdiff_t stride, int y, int block) {
    static const int16_t EVEN[LANES] = {-1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0};
    for (int j = 0; j < 2; j++)
        for (int x = 32 * block; x < 32 * block + 32; x += LANES) {
            ptrdiff_t at = (ptrdiff_t)(2 * y + j) * out[0].width + x;
            vec own = v_load(in->planes[0].data + at), left = v_load(results + j * stride + x), right = v_load(results + (2 + j) * stride + x);
            vec sum = v_add(own, v_add(right, v_and(v_sub(left, right), v_load(EVEN))));
            for (int n = 0; n < in->neighbour_count; n++) {
                vec difference = v_clamp(v_sub(v_load(in->neighbours[n].data + at), own), -8 * ACTIVATION_MAX, 8 * ACTIVATION_MAX);
                sum = v_add(sum, v_mul(v_shl(difference, 3), v_load(results + (6 + n) * stride + x)));
            }
            v_store(out[0].data + at, v_clamp(sum, 0, SR_WHITE));
        }
    for (int p = 1; p < 3; p++) {
        const int16_t *restrict own = row_of(in->planes[p], y), *restrict residual = results + (3 + p) * stride;
        int16_t *restrict row = row_of(out[p], y);
        for (int x = CELLS * block; x < CELLS * (block + 1); x++) row[x] = (int16_t)clamp(own[x] + residual[2 * x], 0, SR_WHITE);
    }
}

/* One row of a block where the network does not run. */
static void copy_block(const sr_plane out[3], const sr_network_input *in, int y, int block) {
    for (int j = 2 * y; j < 2 * y + 2; j++) memcpy(row_of(out[0], j) + 32 * block, row_of(in->planes[0], j) + 32 * block, 32 * sizeof(int16_t));
    for (int p = 1; p < 3; p++) v_store(row_of(out[p], y) + CELLS * block, v_load(row_of(in->planes[p], y) + CELLS * block));
}

/* Taps run over quads, then rows, then columns; the first layer's 1x1 taps come next, and zeros fill the group. */
static void gather_taps(const uint8_t **taps, const activations *a, const sr_layer *layers, int index, int y, int neighbours) {
    int count = 0, quads = index ? layers[index - 1].outputs / 4 : DETAIL_QUADS;
    for (int q = 0; q < quads; q++)
        for (int dy = -1; dy <= 1; dy++)
            for (int dx = -1; dx <= 1; dx++) taps[count++] = activation_row(a, index, y + dy) + q * a->stride + 4 * dx;
    for (int q = 0; !index && q < 2 * neighbours; q++) taps[count++] = activation_row(a, 0, y) + (DETAIL_QUADS + q) * a->stride;
    while (count < layers[index].taps) taps[count++] = activation_row(a, 0, -1);
}

static void clear_block(uint8_t *row, ptrdiff_t stride, int quads, int block) {
    for (int q = 0; q < quads; q++) memset(row + q * stride + 4 * CELLS * block, 0, 4 * CELLS);
}

static void run_layer(const sr_plane out[3], const sr_network_input *in, const activations *a, const sr_layer *layers,
                      int index, int y, bool last) {
    const uint8_t *taps[9 * SR_MAX_CHANNELS / 4], *active = in->active + (ptrdiff_t)(y / CELLS) * a->blocks;
    gather_taps(taps, a, layers, index, y, in->neighbour_count);
    uint8_t *row = activation_row(a, index + 1, last ? 0 : y);
    const uint8_t *skip = index && index % 2 == 0 && !last ? activation_row(a, index - 1, y) : NULL;
    for (int block = 0; block < a->blocks; block++) {
        if (!active[block]) {
            if (last)
                copy_block(out, in, y, block);
            else
                clear_block(row, a->stride, layers[index].outputs / 4, block);
            continue;
        }
        int pair[2] = {block, block + 1 < a->blocks && active[block + 1] ? block + 1 : block};
        convolve(row, a->stride, taps, skip, layers + index, pair, last);
        for (int n = pair[0]; last && n <= pair[1]; n++) apply(out, in, (const int16_t *)(const void *)row, a->stride / 2, y, n);
        block = pair[1];
    }
}

/* Whether row y lies in the frame, and within `reach` of the band. */
INLINE bool is_near(const activations *a, sr_rows band, int y, int reach) {
    return y >= 0 && y < a->rows && y >= band.first - reach && y < band.end + reach;
}

/* The luma's width is a multiple of 32, and its height is even. `band` counts cells. Each layer runs one row further
 * beyond the band than the next, which reads that row. */
static bool network(const sr_plane out[3], const sr_network_input *in, const sr_layer *layers, int depth, sr_rows band) {
    int quads = clamp(DETAIL_QUADS + 2 * in->neighbour_count, layers[0].outputs / 4, SR_MAX_CHANNELS);
    /* An odd number of cache lines to a row keeps the quads out of each other's cache sets. */
    activations a = {NULL, 64 * ((out[0].width / 32 + 1) | 1), out[0].height / 2, out[0].width / 32, quads};
    uint8_t *store = calloc((size_t)((1 + depth * RING) * quads + layers[depth - 1].outputs) * a.stride + 192, 1);
    if (!store) return false;
    a.data = store + (-(uintptr_t)store & 63);
    for (int y = band.first - depth; y < band.end + depth; y++) {
        for (int block = 0; is_near(&a, band, y, depth) && block < a.blocks; block++)
            if (in->active[(ptrdiff_t)(y / CELLS) * a.blocks + block])
                features(activation_row(&a, 0, y), a.stride, in, y, block);
            else
                clear_block(activation_row(&a, 0, y), a.stride, DETAIL_QUADS, block);
        for (int index = 0; index < depth; index++)
            if (is_near(&a, band, y - 1 - index, depth - 1 - index)) run_layer(out, in, &a, layers, index, y - 1 - index, index == depth - 1);
    }
    free(store);
    return true;
}
