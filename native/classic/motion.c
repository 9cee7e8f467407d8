/* Refinement of the transmitted vectors: a reduced block-matching search, then a Gauss-Newton step below one sample. */
#include <stdlib.h>

#include "window.h"

enum {
    SIDE = LUMA_SIDE,
    AREA = SIDE * SIDE,
    STRIDE = SIDE + BORDER,
    RANGE = 256, /* the longest vector, in base samples */
    SEARCH_STEPS = 8,
    DOUBT = 320, /* trust lost for each unit of error over detail */
};

typedef struct {
    int x, y;
} Vector;

/* A block and the plane in which it is sought. */
typedef struct {
    const Plane *neighbour;
    int left, top;
    int16_t samples[AREA], even_rows[AREA / 2];
    int16_t across[AREA], down[AREA]; /* central differences: twice the gradient */
} Block;

/* A vector in whole samples, and its sum of absolute differences. */
typedef struct {
    Vector vector;
    int cost;
} Candidate;

void classic_smooth(const Plane *luma, const Plane *smooth) {
    const int shift = luma->wide ? 4 : 2, rounding = 1 << shift >> 1; /* the result has 10 bits at either depth */
    for (int top = 0; top < luma->height; top += SIDE) {
        for (int left = 0; left < luma->width; left += SIDE) {
            const int width = clamp(luma->width - left, 0, SIDE), height = clamp(luma->height - top, 0, SIDE);
            Window in, rows;
            fetch(luma, left, top, SIDE, in);
            for (int i = 0; i < flat_count(SIDE); i++) rows[i] = in[i] + 2 * in[i + 1] + in[i + 2];
            for (int y = 0; y < height; y++) {
                const int16_t *row = rows + y * STRIDE;
                uint16_t *out = (uint16_t *)smooth->data + (size_t)(top + y) * luma->width + left;
                for (int x = 0; x < width; x++)
                    out[x] = (uint16_t)(row[x] + 2 * row[x + STRIDE] + row[x + 2 * STRIDE] + rounding) >> shift;
            }
        }
    }
}

static void load_block(const Plane *own, Block *restrict block) {
    Window window;
    fetch(own, block->left, block->top, SIDE, window);
    for (int y = 0; y < SIDE; y++) {
        const int16_t *row = window + (y + 1) * STRIDE + 1;
        KEEP_LOOP
        for (int x = 0; x < SIDE; x++) {
            block->samples[y * SIDE + x] = row[x];
            block->across[y * SIDE + x] = row[x + 1] - row[x - 1];
            block->down[y * SIDE + x] = row[x + STRIDE] - row[x - STRIDE];
        }
        if (y % 2 == 0) memcpy(block->even_rows + y / 2 * SIDE, row, SIDE * sizeof *row);
    }
}

INLINE int16_t magnitude(int16_t value) {
    const int16_t negated = -value;
    return value > negated ? value : negated;
}

/* Summed down the columns first: 16 values of at most 4092 fit 16 bits. */
INLINE int sum_of_magnitudes(const int16_t *values, int count) {
    uint16_t columns[SIDE] = {0};
    for (int row = 0; row < count; row += SIDE) {
        KEEP_LOOP
        for (int x = 0; x < SIDE; x++) columns[x] += magnitude(values[row + x]);
    }
    int sum = 0;
    for (int x = 0; x < SIDE; x++) sum += columns[x];
    return sum;
}

static int64_t dot(const int16_t a[AREA], const int16_t b[AREA]) {
    int32_t sum = 0; /* 256 products of at most 1023 each */
    for (int i = 0; i < AREA; i++) sum += a[i] * b[i];
    return sum;
}

/* Every other row is enough to compare smooth planes. */
static int whole_cost(const Block *block, Vector vector) {
    int16_t rows[AREA / 2];
    fetch_rows(block->neighbour, block->left + vector.x, block->top + vector.y, SIDE, SIDE / 2, 2, rows);
    for (int i = 0; i < AREA / 2; i++) rows[i] -= block->even_rows[i];
    return sum_of_magnitudes(rows, AREA / 2);
}

static bool same(Vector a, Vector b) { return a.x == b.x && a.y == b.y; }

static void consider(const Block *block, Vector vector, Candidate *best) {
    if (same(vector, best->vector) || abs(vector.x) > RANGE || abs(vector.y) > RANGE) return;
    const int cost = whole_cost(block, vector);
    if (cost < best->cost) *best = (Candidate){vector, cost};
}

static Vector rounded(Match match) {
    return (Vector){(match.x + SUBPEL / 2) >> SUBPEL_BITS, (match.y + SUBPEL / 2) >> SUBPEL_BITS};
}

/* From the best of zero and the `count` starts, walk downhill a sample at a time. */
static Vector search(const Block *block, const Match *starts, int count) {
    static const Vector steps[] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};
    Candidate best = {.cost = whole_cost(block, (Vector){0, 0})};
    for (int i = 0; i < count; i++) consider(block, rounded(starts[i]), &best);
    for (int round = 0; round < SEARCH_STEPS; round++) {
        const Vector centre = best.vector;
        for (int i = 0; i < 4; i++) consider(block, (Vector){centre.x + steps[i].x, centre.y + steps[i].y}, &best);
        if (same(centre, best.vector)) break;
    }
    return best.vector;
}

/* The block less the neighbour at `vector` sixteenths, in quarter levels. */
static void subtract(const Block *block, Vector vector, int16_t error[restrict AREA]) {
    Window window, moved;
    const int left = block->left + (vector.x >> SUBPEL_BITS), top = block->top + (vector.y >> SUBPEL_BITS);
    fetch(block->neighbour, left, top, SIDE, window);
    interpolate(window, vector.x & (SUBPEL - 1), vector.y & (SUBPEL - 1), SIDE, moved);
    for (int y = 0; y < SIDE; y++) {
        KEEP_LOOP
        for (int x = 0; x < SIDE; x++)
            error[y * SIDE + x] = 4 * block->samples[y * SIDE + x] - (moved[(y + 1) * STRIDE + x + 1] >> 2);
    }
}

/* The quotient to the nearest integer, halves away from zero, and at most one sample. */
static int step_of(int64_t numerator, int64_t denominator) {
    const int64_t step = (numerator + (numerator < 0 ? -denominator : denominator) / 2) / denominator;
    return step < -SUBPEL ? -SUBPEL : step > SUBPEL ? SUBPEL : (int)step;
}

/* A match is trusted as far as its error is small beside the block's own detail. Across a cut that is not at all. */
static int trust_of(const Block *block, const int16_t error[AREA]) {
    const int64_t detail = sum_of_magnitudes(block->across, AREA) + sum_of_magnitudes(block->down, AREA);
    const int64_t doubt = (int64_t)DOUBT * sum_of_magnitudes(error, AREA) / (detail + 1);
    return doubt < FULL_TRUST ? FULL_TRUST - (int)doubt : 0;
}

static Match refine(const Block *block, Vector whole) {
    /* AREA on the diagonal keeps the system solvable on flat blocks and straight edges. */
    const int64_t xx = dot(block->across, block->across) + AREA, yy = dot(block->down, block->down) + AREA;
    const int64_t xy = dot(block->across, block->down), determinant = xx * yy - xy * xy;
    Vector vector = {whole.x * SUBPEL, whole.y * SUBPEL};
    int16_t error[AREA];
    fetch_rows(block->neighbour, block->left + whole.x, block->top + whole.y, SIDE, SIDE, 1, error);
    for (int i = 0; i < AREA; i++) error[i] = block->samples[i] - error[i];
    const int64_t ex = dot(block->across, error), ey = dot(block->down, error);
    /* The gradients are doubled, so the step must be too. */
    vector.x += step_of(2 * SUBPEL * (yy * ex - xy * ey), determinant);
    vector.y += step_of(2 * SUBPEL * (xx * ey - xy * ex), determinant);
    subtract(block, vector, error);
    return (Match){(int16_t)vector.x, (int16_t)vector.y, (int16_t)trust_of(block, error)};
}

void classic_refine(const Plane *own, const Plane *neighbour, const ClassMap *map, Match *matches) {
    for (int row = 0; row < map->rows; row++) {
        for (int column = 0; column < map->columns; column++) {
            const size_t index = (size_t)row * map->columns + column;
            Match *match = matches + index;
            if (map->classes[index] != CLASS_M) {
                *match = (Match){0, 0, 0};
                continue;
            }
            const Match starts[] = {*match, column ? match[-1] : *match, row ? match[-map->columns] : *match};
            Block block;
            block.neighbour = neighbour;
            block.left = column * SIDE;
            block.top = row * SIDE;
            load_block(own, &block);
            *match = refine(&block, search(&block, starts, 3));
        }
    }
}
