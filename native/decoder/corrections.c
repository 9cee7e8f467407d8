#include "corrections.h"

#include <stdlib.h>
#include <string.h>

#include "kernels.h"
#include "range_decoder.h"

#define MAX_SHIFT 1023
#define STEP_BITS 14
#define ITEMS_PER_BYTE 8 /* a limit on hints and atoms, which keeps a short message from asking for much work */

enum { HINT_PLACES, LUMA_PLACES, CHROMA_PLACES };

/* One level of a quadtree: whether each node is occupied. */
typedef struct { bool *occupied; int rows, columns; } level_nodes;

typedef struct {
    sr_range_decoder decoder;
    uint64_t items_left;
    bool out_of_memory;
    int rows, columns;
    bool *levels[2]; /* room for two levels, which take turns as parents and quarters */
    struct {
        sr_context unusual[2], after, shifted, any[3], quarter[3][2][2], left, above, one_side, side, moved[2];
        sr_context atoms[2], more, shape[SR_SHAPES];
        sr_number_contexts shift, vector, level;
    } contexts;
} reader;

static bool bit(reader *r, sr_context *context) { return sr_range_bit(&r->decoder, context); }

static bool is_going(const reader *r) { return !r->decoder.fault && !r->out_of_memory; }

static bool is_occupied(level_nodes nodes, int row, int column) {
    return row >= 0 && column >= 0 && nodes.occupied[(size_t)row * nodes.columns + column];
}

/* The node has at least one occupied quarter, so the last can be implied. */
static void read_quarters(reader *r, level_nodes quarters, int level, int top, int left) {
    int bottom = top + (top + 1 < quarters.rows), right = left + (left + 1 < quarters.columns);
    bool has_one = false;
    for (int row = top; row <= bottom; row++)
        for (int column = left; column <= right; column++) {
            bool touches = is_occupied(quarters, row, column - 1) || is_occupied(quarters, row - 1, column);
            bool implied = !has_one && row == bottom && column == right;
            if (implied || bit(r, &r->contexts.quarter[level < 2 ? level : 2][has_one][touches]))
                has_one = quarters.occupied[(size_t)row * quarters.columns + column] = true;
        }
}

/* The grid, with the places of a set marked; or no rows, if the set is empty. */
static level_nodes read_places(reader *r, int name) {
    if (!bit(r, &r->contexts.any[name])) return (level_nodes){0};
    int level = 0;
    while (1 << level < r->rows || 1 << level < r->columns) level++;
    level_nodes nodes = {r->levels[level & 1], 1, 1};
    nodes.occupied[0] = true;
    while (level--) {
        level_nodes quarters = {r->levels[level & 1], ((r->rows - 1) >> level) + 1, ((r->columns - 1) >> level) + 1};
        memset(quarters.occupied, 0, (size_t)quarters.rows * quarters.columns * sizeof(bool));
        for (int row = 0; row < nodes.rows; row++)
            for (int column = 0; column < nodes.columns; column++)
                if (is_occupied(nodes, row, column)) read_quarters(r, quarters, level, 2 * row, 2 * column);
        nodes = quarters;
    }
    return nodes;
}

/* An array of `count` hints or atoms, with room for one more if the reader is still going. It grows by doubling. */
static void *with_room(reader *r, void *items, size_t count, size_t item_size) {
    sr_range_require(&r->decoder, r->items_left > 0, "the side information holds more corrections than its length allows");
    if (!is_going(r)) return items;
    r->items_left--;
    if (count & (count - 1)) return items;
    void *grown = count < SIZE_MAX / 2 / item_size ? realloc(items, (count ? 2 * count : 1) * item_size) : NULL;
    r->out_of_memory = !grown;
    return grown ? grown : items;
}

static sr_sent_hint read_hint(reader *r, level_nodes places, int row, int column) {
    sr_sent_hint hint = {row, column, SR_USE_BOTH, SR_DERIVED, {0}};
    if (is_occupied(places, row, column - 1) && bit(r, &r->contexts.left))
        hint.predictor = SR_LEFT;
    else if (is_occupied(places, row - 1, column) && bit(r, &r->contexts.above))
        hint.predictor = SR_ABOVE;
    if (bit(r, &r->contexts.one_side)) hint.use = bit(r, &r->contexts.side) ? SR_USE_AFTER : SR_USE_BEFORE;
    if (bit(r, &r->contexts.moved[hint.predictor == SR_DERIVED]))
        for (int n = hint.use == SR_USE_AFTER ? 2 : 0; n < (hint.use == SR_USE_BEFORE ? 2 : 4); n++)
            hint.differences[n] = sr_range_signed(&r->decoder, &r->contexts.vector);
    return hint;
}

static void read_hints(reader *r, sr_correction *frame) {
    level_nodes places = read_places(r, HINT_PLACES);
    for (int row = 0; row < places.rows; row++)
        for (int column = 0; column < places.columns; column++) {
            if (!is_occupied(places, row, column)) continue;
            frame->hints = with_room(r, frame->hints, frame->hint_count, sizeof *frame->hints);
            if (!is_going(r)) return;
            frame->hints[frame->hint_count++] = read_hint(r, places, row, column);
        }
}

static int read_shape(reader *r) {
    int prefix = 1;
    while (prefix < SR_SHAPES) prefix = 2 * prefix + bit(r, &r->contexts.shape[prefix]);
    return prefix - SR_SHAPES;
}

static sr_atom read_atom(reader *r, int plane, int row, int column) {
    int side_bits = plane ? 3 : 4;
    sr_atom atom = {.plane = plane};
    atom.y = (row << side_bits) + sr_range_bits(&r->decoder, side_bits);
    atom.x = (column << side_bits) + sr_range_bits(&r->decoder, side_bits);
    atom.shape_down = read_shape(r);
    atom.shape_across = read_shape(r);
    atom.level = sr_range_signed(&r->decoder, &r->contexts.level);
    return atom;
}

static void read_atoms(reader *r, sr_correction *frame, int plane) {
    level_nodes places = read_places(r, plane ? CHROMA_PLACES : LUMA_PLACES);
    for (int row = 0; row < places.rows; row++)
        for (int column = 0; column < places.columns; column++)
            for (bool more = is_occupied(places, row, column); more; more = bit(r, &r->contexts.more)) {
                frame->atoms = with_room(r, frame->atoms, frame->atom_count, sizeof *frame->atoms);
                if (!is_going(r)) return;
                frame->atoms[frame->atom_count++] = read_atom(r, plane, row, column);
            }
}

static void read_shift(reader *r, int shift[2]) {
    if (!bit(r, &r->contexts.shifted)) return;
    for (int n = 0; n < 2; n++) {
        shift[n] = sr_range_signed(&r->decoder, &r->contexts.shift);
        sr_range_require(&r->decoder, abs(shift[n]) <= MAX_SHIFT, "a frame's shift is out of range");
    }
}

static void read_frame(reader *r, sr_correction *frame, bool coded, bool has_atoms) {
    if (bit(r, &r->contexts.unusual[coded]))
        frame->method = coded ? SR_UPSCALED : bit(r, &r->contexts.after) ? SR_LIKE_AFTER : SR_LIKE_BEFORE;
    if (!coded && frame->method == SR_USUAL) read_shift(r, frame->shift);
    if (!coded) read_hints(r, frame);
    if (has_atoms && bit(r, &r->contexts.atoms[coded]))
        for (int plane = 0; plane < 3; plane++) read_atoms(r, frame, plane);
}

sr_verdict sr_read_corrections(const sr_group *group, sr_bytes section, sr_corrections *corrections) {
    memset(corrections, 0, sizeof *corrections);
    if (!section.size) return sr_verdict_of(SR_OK);
    reader r = {.decoder = sr_range_start(section), .items_left = ITEMS_PER_BYTE * (uint64_t)section.size};
    r.rows = (group->format.height + SR_PLACE - 1) / SR_PLACE, r.columns = (group->format.width + SR_PLACE - 1) / SR_PLACE;
    for (int n = 0; n < 2; n++) r.levels[n] = malloc((size_t)r.rows * r.columns * sizeof(bool));
    r.out_of_memory = !r.levels[0] || !r.levels[1];
    bool has_atoms = sr_range_bits(&r.decoder, 1);
    if (has_atoms) corrections->step = sr_range_bits(&r.decoder, STEP_BITS);
    for (int n = 0; n < group->frames && is_going(&r); n++) read_frame(&r, &corrections->frames[n], group->coded[n], has_atoms);
    for (int n = 0; n < 2; n++) free(r.levels[n]);
    return r.out_of_memory ? sr_verdict_of(SR_NO_MEMORY) : sr_damage(r.decoder.fault);
}

void sr_free_corrections(sr_corrections *corrections) {
    for (int n = 0; n < SR_MAX_FRAMES; n++) {
        free(corrections->frames[n].hints);
        free(corrections->frames[n].atoms);
    }
    memset(corrections, 0, sizeof *corrections);
}
