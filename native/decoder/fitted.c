#include "fitted.h"

#include <stdlib.h>

#define STEP_UNIT 256
#define ACTIVATION_ONE 32 /* the activation that counts as 1, which sets the scale of a change to a bias */
#define GROUP_WEIGHTS (SR_TAP_GROUP * 4)
#define MAX_WEIGHTS (9 * SR_MAX_CHANNELS)
#define MAX_LANE_SUM 258 /* times the largest activation, this still fits 16 bits */

/* The arrays of one layer, while they are being filled. */
typedef struct { int8_t *weights; int32_t *bias, *multiplier; } new_layer;

int sr_output_gain(const sr_network *network, int layer, int output) {
    return layer < network->depth - 1 ? 1 : output < SR_RESIDUAL_OUTPUTS ? 2 : 32;
}

/* Rounded to the nearest, halves up. */
static int64_t divided(int64_t value, int64_t divisor) {
    int64_t twice = 2 * value + divisor;
    return twice / (2 * divisor) - (twice % (2 * divisor) < 0);
}

/* Whether the x86 kernels' 16-bit sums are safe: each adds two of the four channels over a group of taps. */
static bool fits_kernels(const int64_t *products, int count, int64_t multiplier) {
    for (int group = 0; group < count; group += GROUP_WEIGHTS) {
        int64_t sums[2][2] = {0}; /* by pair of channels and by sign */
        for (int n = 0; n < GROUP_WEIGHTS; n++) {
            int64_t weight = divided(products[group + n], multiplier), size = weight < 0 ? -weight : weight;
            if (size > INT8_MAX || (sums[n / 2 % 2][weight < 0] += size) > MAX_LANE_SUM) return false;
        }
    }
    return true;
}

static size_t weight_index(const sr_layer *layer, int output, int input) {
    return ((size_t)(input / GROUP_WEIGHTS) * layer->outputs + output) * GROUP_WEIGHTS + input % GROUP_WEIGHTS;
}

/* Adds the change to the exact products of weights and multiplier, and splits them again. A level is worth `unit`. */
static void change_output(new_layer out, const sr_layer *shipped, int output, const int8_t *levels, sr_matrix_shape shape, int64_t unit) {
    int count = 4 * shipped->taps, inputs = output < shape.columns ? shape.rows - 1 : 0;
    int64_t products[MAX_WEIGHTS], multiplier = shipped->multiplier[output], bias = shipped->bias[output] * multiplier;
    for (int n = 0; n < count; n++)
        products[n] = shipped->weights[weight_index(shipped, output, n)] * multiplier + (n < inputs ? levels[n * shape.columns + output] * unit : 0);
    if (inputs) bias += ACTIVATION_ONE * levels[inputs * shape.columns + output] * unit;
    while (!fits_kernels(products, count, multiplier)) multiplier += multiplier / 16 + 1;
    for (int n = 0; n < count; n++) out.weights[weight_index(shipped, output, n)] = (int8_t)divided(products[n], multiplier);
    out.bias[output] = (int32_t)divided(bias, multiplier);
    out.multiplier[output] = (int32_t)multiplier;
}

static void rescale_conditioning(int32_t *out, const sr_network *shipped, const int32_t *multipliers) {
    int entries = SR_CONDITIONS(shipped->neighbours);
    for (int n = 0; n < shipped->layers[0].outputs * entries; n++)
        out[n] = (int32_t)divided((int64_t)shipped->conditioning[n] * shipped->layers[0].multiplier[n / entries], multipliers[n / entries]);
}

/* In 32-bit words: for each output a bias, a multiplier, and four weights for each tap. */
static size_t layer_words(const sr_layer *layer) { return (size_t)layer->outputs * (2 + layer->taps); }

sr_network *sr_changed_network(const sr_weight_change *change) {
    const sr_network *shipped = sr_shipped_network(change->network);
    size_t words = (size_t)shipped->layers[0].outputs * SR_CONDITIONS(shipped->neighbours);
    for (int n = 0; n < shipped->depth; n++) words += layer_words(&shipped->layers[n]);
    sr_network *network = malloc(sizeof *network + words * sizeof(int32_t));
    if (!network) return NULL;
    *network = *shipped;
    int32_t *room = (int32_t *)(network + 1);
    const int8_t *levels = change->levels;
    for (int n = 0; n < shipped->depth; n++) {
        const sr_layer *layer = &shipped->layers[n];
        sr_matrix_shape shape = sr_matrix_shape_of(shipped, n);
        new_layer out = {(int8_t *)(room + 2 * layer->outputs), room, room + layer->outputs};
        for (int output = 0; output < layer->outputs; output++)
            change_output(out, layer, output, levels, shape, ((int64_t)change->step * sr_output_gain(shipped, n, output) << layer->shift) / STEP_UNIT);
        network->layers[n] = (sr_layer){out.weights, out.bias, out.multiplier, layer->taps, layer->outputs, layer->shift};
        room += layer_words(layer), levels += shape.rows * shape.columns;
    }
    rescale_conditioning(room, shipped, network->layers[0].multiplier);
    network->conditioning = room;
    return network;
}
