/* Downsampling by class and frame type: Barreto et al. (2007), eqs. 22-25. */
#include "window.h"

static int phase_of_block(const ClassMap *map, int column, int row, int phase) {
    const bool mapped = column < map->columns && row < map->rows;
    return mapped && map->classes[(size_t)row * map->columns + column] == CLASS_T ? phase : 0;
}

void classic_downsample(const Plane *full, const ClassMap *map, int side, int phase, const Plane *base) {
    const Plane out = *base;
    for (int y = 0; y < out.height; y++) {
        for (int left = 0; left < out.width; left += side) {
            const int p = phase_of_block(map, left / side, y / side, phase);
            const int count = clamp(out.width - left, 0, side);
            int16_t row[2 * LUMA_SIDE];
            fetch_rows(full, 2 * left + p % 2, 2 * y + p / 2, 2 * LUMA_SIDE, 1, 1, row);
            for (int x = 0; x < count; x++) set_sample(&out, (size_t)y * out.width + left + x, row[2 * x]);
        }
    }
}
