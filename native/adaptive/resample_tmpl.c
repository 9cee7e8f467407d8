/* Changes of depth and size. */

/* To 12 bits, repeating the right and bottom edges where `out` is larger. */
static void widen(sr_plane out, sr_samples in) {
    for (int y = 0; y < out.height; y++) {
        const uint8_t *restrict bytes = (const uint8_t *)in.data + clamp(y, 0, in.height - 1) * in.stride;
        const uint16_t *restrict words = (const uint16_t *)(const void *)bytes;
        int16_t *restrict row = row_of(out, y);
        if (in.depth == 8)
            for (int x = 0; x < in.width; x++) row[x] = (int16_t)(bytes[x] << 4);
        else
            for (int x = 0; x < in.width; x++) row[x] = (int16_t)((words[x] > 1023 ? 1023 : words[x]) << 2);
        for (int x = in.width; x < out.width; x++) row[x] = row[in.width - 1];
    }
}

/* To the video's depth, rounded to nearest; crops where `out` is smaller. */
static void narrow(sr_samples out, sr_plane in) {
    for (int y = 0; y < out.height; y++) {
        uint8_t *restrict bytes = (uint8_t *)out.data + y * out.stride;
        uint16_t *restrict words = (uint16_t *)(void *)bytes;
        const int16_t *restrict row = row_of(in, y);
        if (out.depth == 8)
            for (int x = 0; x < out.width; x++) bytes[x] = (uint8_t)((clamp(row[x], 0, 4080) + 8) >> 4);
        else
            for (int x = 0; x < out.width; x++) words[x] = (uint16_t)((clamp(row[x], 0, 4092) + 2) >> 2);
    }
}

/* Filters 16 rows at once, as columns. Inputs gain two bits, and each pass of Q14 taps drops one. */
static void resample_across(sr_plane out, sr_plane in, int top, sr_axis axis, int16_t *columns) {
    vec a[LANES], b[LANES];
    for (int x = 0; x < in.width; x += LANES) {
        for (int i = 0; i < LANES; i++) a[i] = v_shl(v_load(row_of(in, top + i) + x), 2);
        v_transpose(b, a);
        for (int i = 0; i < LANES; i++) v_store(columns + (x + i) * LANES, b[i]);
    }
    for (int x = 0; x < out.width; x += LANES) {
        for (int i = 0; i < LANES; i++) {
            const int16_t *taps = axis.taps + (ptrdiff_t)(x + i) * axis.length;
            int first = axis.first[x + i];
            vec sum = v_set(0);
            if (first >= 0 && first + axis.length <= in.width)
                for (int k = 0; k < axis.length; k++) sum = v_add(sum, v_mul(v_load(columns + (first + k) * LANES), v_set(taps[k])));
            else
                for (int k = 0; k < axis.length; k++)
                    sum = v_add(sum, v_mul(v_load(columns + clamp(first + k, 0, in.width - 1) * LANES), v_set(taps[k])));
            a[i] = sum;
        }
        v_transpose(b, a);
        for (int i = 0; i < LANES && top + i < in.height; i++) v_store(row_of(out, top + i) + x, b[i]);
    }
}

/* The rows of `in` that some of the output's rows read. */
static sr_rows rows_read(sr_plane in, sr_axis down, sr_rows rows) {
    sr_rows read = {in.height, 0};
    for (int y = rows.first; y < rows.end; y++) {
        int first = clamp(down.first[y], 0, in.height - 1), end = clamp(down.first[y] + down.length, 1, in.height);
        read = (sr_rows){first < read.first ? first : read.first, end > read.end ? end : read.end};
    }
    return read;
}

static bool resample(sr_plane out, sr_plane in, sr_axis across, sr_axis down, sr_rows rows) {
    sr_rows read = rows_read(in, down, rows);
    if (read.end <= read.first) return true;
    in = (sr_plane){row_of(in, read.first), in.width, read.end - read.first};
    size_t samples = (size_t)out.width * in.height;
    sr_plane wide = {malloc((samples + (size_t)in.width * LANES) * sizeof(int16_t)), out.width, in.height};
    if (!wide.data) return false;
    for (int y = 0; y < in.height; y += LANES) resample_across(wide, in, y, across, wide.data + samples);
    for (int y = rows.first; y < rows.end; y++) {
        int16_t *row = row_of(out, y);
        memset(row, 0, (size_t)out.width * sizeof *row);
        for (int k = 0; k < down.length; k++) {
            const int16_t *source = row_of(wide, down.first[y] + k - read.first);
            vec tap = v_set(down.taps[(ptrdiff_t)y * down.length + k]);
            for (int x = 0; x < out.width; x += LANES) v_store(row + x, v_add(v_load(row + x), v_mul(v_load(source + x), tap)));
        }
        for (int x = 0; x < out.width; x += LANES) v_store(row + x, v_clamp(v_load(row + x), 0, SR_WHITE));
    }
    free(wide.data);
    return true;
}

/* The rounded mean of each 2x2 square. Sides are halved, rounding down. */
static void halve(sr_plane out, sr_plane in) {
    for (int y = 0; y < out.height; y++) {
        const int16_t *restrict a = row_of(in, 2 * y), *restrict b = row_of(in, 2 * y + 1);
        int16_t *restrict row = row_of(out, y);
        for (int x = 0; x < out.width; x++) row[x] = (int16_t)((int16_t)(a[2 * x] + a[2 * x + 1] + b[2 * x] + b[2 * x + 1] + 2) >> 2);
    }
}
