#include "weights.h"

#include <stdlib.h>

#include "range_decoder.h"
#include "recipe.h"

#define STEP_BITS 6
#define MAX_LEVEL 127
#define DETAIL_INPUTS (9 * 12)

static int least(int a, int b) { return a < b ? a : b; }

sr_matrix_shape sr_matrix_shape_of(const sr_network *network, int layer) {
    int channels = network->layers[0].outputs, inputs = layer ? 9 * channels : DETAIL_INPUTS + 8 * network->neighbours;
    return (sr_matrix_shape){inputs + 1, layer < network->depth - 1 ? channels : SR_RESIDUAL_OUTPUTS + network->neighbours};
}

size_t sr_level_count(const sr_network *network) {
    size_t count = 0;
    for (int layer = 0; layer < network->depth; layer++) {
        sr_matrix_shape shape = sr_matrix_shape_of(network, layer);
        count += (size_t)shape.rows * shape.columns;
    }
    return count;
}

int sr_network_of_weights(sr_bytes section) {
    sr_range_decoder d = sr_range_start(section);
    return sr_range_bits(&d, SR_NETWORK_BITS);
}

static int8_t read_nonzero_level(sr_range_decoder *d, sr_context larger[4]) {
    int size = 1;
    while (size <= MAX_LEVEL && sr_range_bit(d, &larger[least(size, 4) - 1])) size++;
    sr_range_require(d, size <= MAX_LEVEL, "a change to a weight is out of range");
    return (int8_t)(least(size, MAX_LEVEL) * (sr_range_bits(d, 1) ? -1 : 1));
}

/* Most levels are zero. The others gather in certain rows and columns, which the contexts follow. */
static void read_matrix(sr_range_decoder *d, sr_context larger[4], int8_t *level, sr_matrix_shape shape) {
    sr_context nonzero[3][4] = {0};
    int heat[SR_MAX_CHANNELS] = {0};
    for (int row = 0; row < shape.rows && !d->fault; row++)
        for (int column = 0, changed = 0; column < shape.columns; column++, level++) {
            bool changes = sr_range_bit(d, &nonzero[least(4 * changed / (column + 2), 2)][least(heat[column] >> 5, 3)]);
            *level = changes ? read_nonzero_level(d, larger) : 0;
            changed += changes;
            heat[column] += 16 * changes - (heat[column] >> 4);
        }
}

sr_verdict sr_read_weights(sr_bytes section, sr_weight_change *change) {
    sr_range_decoder d = sr_range_start(section);
    *change = (sr_weight_change){.network = sr_range_bits(&d, SR_NETWORK_BITS)};
    change->step = sr_range_bits(&d, STEP_BITS);
    const sr_network *network = sr_shipped_network(change->network);
    if (!network) return sr_damage(SR_OTHER_NETWORK);
    int8_t *levels = change->levels = malloc(sr_level_count(network));
    if (!levels) return sr_verdict_of(SR_NO_MEMORY);
    sr_context larger[4] = {0};
    for (int layer = 0; layer < network->depth; layer++) {
        sr_matrix_shape shape = sr_matrix_shape_of(network, layer);
        read_matrix(&d, larger, levels, shape);
        levels += shape.rows * shape.columns;
    }
    return sr_damage(d.fault);
}
