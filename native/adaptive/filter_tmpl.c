/* Filters over a plane and its aligned neighbours. */

/* The plane less its blur by [1 2 3 4 3 2 1] / 16, down and then across. */
static bool highpass(sr_plane out, sr_plane in, sr_rows band) {
    int16_t *store = malloc((size_t)(in.width + 6) * sizeof *store);
    if (!store) return false;
    int16_t *blurred = store + 3;
    for (int y = band.first; y < band.end; y++) {
        const int16_t *rows[7];
        for (int k = 0; k < 7; k++) rows[k] = row_of(in, y + k - 3);
        for (int x = 0; x < in.width; x += LANES) {
            vec sum = v_round(v_load(rows[3] + x), 2);
            for (int k = 0; k < 3; k++) sum = v_add(sum, v_mul(v_add(v_load(rows[k] + x), v_load(rows[6 - k] + x)), v_set(2048 * (k + 1))));
            v_store(blurred + x, sum);
        }
        extend_row(blurred, in.width, 3);
        for (int x = 0; x < in.width; x += LANES) {
            vec sum = v_round(v_load(blurred + x), 2);
            for (int k = 0; k < 3; k++)
                sum = v_add(sum, v_mul(v_add(v_load(blurred + x + k - 3), v_load(blurred + x + 3 - k)), v_set(2048 * (k + 1))));
            v_store(row_of(out, y) + x, v_sub(v_load(rows[3] + x), sum));
        }
    }
    free(store);
    return true;
}

/* Squared differences of one row in units of strength^2 / 64, at most 1024, summed over five columns. */
static void local_error(int16_t *out, int16_t *spare, const int16_t *a, const int16_t *b, int width, int strength) {
    for (int x = 0; x < width; x += LANES) {
        vec size = v_min(v_abs(v_sub(v_load(a + x), v_load(b + x))), v_set(4 * strength));
        vec scaled = v_shl(v_mul(v_shl(size, 3), v_set(16 * 32768 / 8 / strength)), 6);
        v_store(spare + x, v_shl(v_mul(scaled, scaled), 1));
    }
    extend_row(spare, width, 2);
    for (int x = 0; x < width; x += LANES) {
        vec sum = v_set(0);
        for (int k = -2; k <= 2; k++) sum = v_add(sum, v_load(spare + x + k));
        v_store(out + x, sum);
    }
}

/* The weighted mean of a plane and its aligned neighbours. A neighbour whose mean squared difference over 5x5 is e
 * weighs (1 - e / (8 strength^2))^4, close to exp(-e / (2 strength^2)). `strength` is 4 to 512. */
static bool denoise(sr_plane out, sr_plane in, const sr_plane *others, int count, int strength, sr_rows band) {
    size_t width = (size_t)in.width;
    int16_t *errors = malloc(((5 * count + 3) * width + 4) * sizeof *errors);
    if (!errors) return false;
    int16_t *restrict sums = errors + 5 * count * width, *restrict weights = sums + width, *spare = weights + width + 2;
    for (int y = band.first - 4; y < band.end; y++) {
        for (int n = 0; n < count; n++)
            local_error(errors + (n * 5 + (y + 5) % 5) * width, spare, row_of(in, y + 2), row_of(others[n], y + 2), in.width, strength);
        if (y < band.first) continue;
        const int16_t *restrict row = row_of(in, y);
        for (int x = 0; x < in.width; x += LANES) {
            vec sum = v_set(0), total = v_set(2048);
            for (int n = 0; n < count; n++) {
                vec error = v_set(0);
                for (int k = 0; k < 5; k++) error = v_add(error, v_load(errors + (n * 5 + k) * width + x));
                vec weight = v_shl(v_mul(v_max(v_sub(v_set(25 * 512), error), v_set(0)), v_set(20968)), 2);
                weight = v_mul(weight, weight), weight = v_mul(weight, weight);
                sum = v_add(sum, v_mul(v_sub(v_load(row_of(others[n], y) + x), v_load(row + x)), weight));
                total = v_add(total, v_round(weight, 4));
            }
            v_store(sums + x, sum), v_store(weights + x, total);
        }
        int16_t *restrict result = row_of(out, y);
        /* One correctly rounded division, so the same on every CPU. */
        for (int x = 0; x < in.width; x++) result[x] = (int16_t)clamp(row[x] + (int)((float)(sums[x] * 2048) / weights[x]), 0, SR_WHITE);
    }
    free(errors);
    return true;
}

/* The fitted filter: the plane, plus Q15 taps times six second differences and times (other - plane) for each other
 * plane. `taps` has a row for each class; `classes` has one entry for each square of `block` (16 or 32) pixels. */
static bool filter(sr_plane out, sr_plane in, const sr_plane *others, int count, const int16_t *taps,
                   const uint8_t *classes, int block, sr_rows band) {
    static const int OFFSETS[SR_SPATIAL_TAPS][2] = {{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 0}, {0, 2}};
    ptrdiff_t stride = in.width + 4, columns = (in.width - 1) / block + 1;
    int16_t *ring = malloc(5 * (size_t)stride * sizeof *ring);
    if (!ring) return false;
    for (int y = band.first - 4; y < band.end; y++) {
        int16_t *rows[5];
        for (int k = 0; k < 5; k++) rows[k] = ring + (y + k + 5) % 5 * stride + 2;
        memcpy(rows[4], row_of(in, y + 2), (size_t)in.width * sizeof *ring);
        extend_row(rows[4], in.width, 2);
        if (y < band.first) continue;
        const uint8_t *kinds = classes + y / block * columns;
        for (int x = 0; x < in.width; x += LANES) {
            const int16_t *tap = taps + kinds[x >> (block == 32 ? 5 : 4)] * (SR_SPATIAL_TAPS + count);
            ptrdiff_t at = (ptrdiff_t)y * in.width + x;
            vec centre = v_load(rows[2] + x), sum = centre;
            for (int k = 0; k < SR_SPATIAL_TAPS; k++) {
                int dx = OFFSETS[k][0], dy = OFFSETS[k][1];
                vec pair = v_add(v_load(rows[2 + dy] + x + dx), v_load(rows[2 - dy] + x - dx));
                sum = v_add(sum, v_mul(v_sub(pair, v_shl(centre, 1)), v_set(*tap++)));
            }
            for (int n = 0; n < count; n++) sum = v_add(sum, v_mul(v_sub(v_load(others[n].data + at), centre), v_set(*tap++)));
            v_store(out.data + at, v_clamp(sum, 0, SR_WHITE));
        }
    }
    free(ring);
    return true;
}

/* The mean squared difference of each 8x8 block, in 8-bit levels. The height is a multiple of 8. */
static void block_error(float *out, sr_plane a, sr_plane b) {
    static const int16_t LEFT[LANES] = {-1, -1, -1, -1, -1, -1, -1, -1};
    for (int y = 0; y < a.height; y += 8)
        for (int x = 0; x < a.width; x += LANES) {
            vsum left = s_zero(), right = s_zero();
            for (int j = 0; j < 8; j++) {
                vec both = v_sub(v_load(row_of(a, y + j) + x), v_load(row_of(b, y + j) + x)), half = v_and(both, v_load(LEFT));
                left = s_dot(left, half, both), right = s_dot(right, v_sub(both, half), both);
            }
            *out++ = (float)s_total(left) / (64 * 256);
            *out++ = (float)s_total(right) / (64 * 256);
        }
}
