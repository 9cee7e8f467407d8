#include "atoms.h"

const sr_shape sr_shapes[SR_SHAPES] = {
    {1, {1024}},
    {2, {724, 724}},
    {3, {418, 836, 418}},
    {5, {200, 524, 648, 524, 200}},
    {8, {100, 284, 426, 502, 502, 426, 284, 100}},
    {12, {55, 160, 254, 332, 386, 414, 414, 386, 332, 254, 160, 55}},
    {18, {30, 88, 144, 196, 241, 280, 309, 330, 340, 340, 330, 309, 280, 241, 196, 144, 88, 30}},
    {28, {15, 46, 76, 105, 132, 158, 182, 204, 223, 240, 253, 263, 270, 273, 273, 270, 263, 253, 240, 223, 204, 182, 158, 132, 105, 76, 46, 15}},
    {2, {724, -724}},
    {5, {381, 616, 0, -616, -381}},
    {10, {142, 370, 458, 370, 142, -142, -370, -458, -370, -142}},
    {18, {59, 171, 261, 321, 341, 321, 261, 171, 59, -59, -171, -261, -321, -341, -321, -261, -171, -59}},
    {5, {229, -229, -916, -229, 229}},
    {10, {96, 173, 0, -339, -608, -608, -339, 0, 173, 96}},
    {10, {90, 46, -324, -570, -290, 290, 570, 324, -46, -90}},
    {4, {512, 512, 512, 512}},
};

/* A shape's entries from `first` to `end` lie inside the plane, and entry 0 lies at `start`. */
typedef struct { const int16_t *values; int start, first, end; } placed_shape;

static placed_shape place_shape(int number, int centre, int size) {
    const sr_shape *shape = &sr_shapes[number];
    int start = centre - shape->length / 2;
    return (placed_shape){shape->values, start, sr_clamp(-start, 0, shape->length), sr_clamp(size - start, 0, shape->length)};
}

void sr_add_atom(sr_plane plane, const sr_atom *atom, int step) {
    placed_shape down = place_shape(atom->shape_down, atom->y, plane.height), across = place_shape(atom->shape_across, atom->x, plane.width);
    for (int j = down.first; j < down.end; j++) {
        int16_t *row = sr_row(plane, down.start + j);
        int64_t amplitude = (int64_t)atom->level * step * down.values[j];
        for (int i = across.first; i < across.end; i++) {
            int change = (int)((amplitude * across.values[i] + (1 << 19)) >> 20); /* under 2^30 */
            row[across.start + i] = (int16_t)sr_clamp(row[across.start + i] + change, 0, SR_WHITE);
        }
    }
}
