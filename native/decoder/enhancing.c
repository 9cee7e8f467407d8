#include "enhancing.h"

#include <string.h>

#define LEAST_DETAIL_BAND 128
#define LEAST_NETWORK_BAND 48 /* in cells; each edge between bands repeats the work of up to five rows */

static int positive_part(int value) { return value > 0 ? value : 0; }

int sr_shrinkage(int base_width, int width) { return sr_clamp(16 - (32 * base_width + width) / (2 * width), 0, 12); }

void sr_conditions(int32_t *out, int strength, int shrinkage, const int *neighbour_strengths, int neighbours) {
    const int32_t own[SR_CONDITIONS(0)] = {
        strength - 14, positive_part(8 - strength), positive_part(strength - 14), positive_part(strength - 18),
        shrinkage > 0 ? 4 : 0, shrinkage, positive_part(shrinkage - 6), shrinkage * (strength - 14) >> 3,
    };
    memcpy(out, own, sizeof own);
    for (int n = 0; n < neighbours; n++) {
        bool absent = neighbour_strengths[n] == SR_NO_NEIGHBOUR;
        out[SR_CONDITIONS(n)] = absent ? 4 : 0;
        out[SR_CONDITIONS(n) + 1] = absent ? 0 : sr_clamp(neighbour_strengths[n] - strength, -4, 4);
    }
}

typedef struct { const sr_kernels *kernels; const sr_image *out, *in; } detailing;

static bool detail_band(void *context, sr_rows rows) {
    const detailing *d = context;
    for (int p = 0; p < 3; p++)
        if (!d->kernels->highpass(d->out->planes[p], d->in->planes[p], sr_plane_rows(rows, p))) return false;
    return true;
}

bool sr_details(const sr_engine *engine, const sr_image *out, const sr_image *in) {
    return sr_for_bands(engine->team, in->planes[0].height, 2, LEAST_DETAIL_BAND, detail_band, &(detailing){engine->kernels, out, in});
}

typedef struct {
    const sr_kernels *kernels;
    const sr_image *out;
    sr_network_input input;
    sr_network network;
    int32_t first_bias[SR_MAX_CHANNELS];
} inference;

/* The sums wrap, as the kernels' do. */
static void condition_bias(int32_t *out, const sr_network *network, const int32_t *conditions) {
    const int32_t *entry = network->conditioning;
    for (int output = 0; output < network->layers[0].outputs; output++) {
        uint32_t sum = (uint32_t)network->layers[0].bias[output];
        for (int n = 0; n < SR_CONDITIONS(network->neighbours); n++) sum += (uint32_t)*entry++ * (uint32_t)conditions[n];
        out[output] = (int32_t)sum;
    }
}

static bool infer_band(void *context, sr_rows cell_rows) {
    const inference *i = context;
    return i->kernels->network(i->out->planes, &i->input, i->network.layers, i->network.depth, cell_rows);
}

bool sr_enhance(const sr_engine *engine, const sr_image *out, const sr_image *in, const sr_plane *neighbours,
                const sr_network *network, const int32_t *conditions, const uint8_t *active) {
    inference i = {engine->kernels, out, {.neighbour_count = network->neighbours, .active = active}, *network, {0}};
    condition_bias(i.first_bias, network, conditions);
    i.network.layers[0].bias = i.first_bias;
    sr_image details;
    bool done = sr_new_image(engine, &details, sr_padded_size(in)) && sr_details(engine, &details, in);
    for (int p = 0; p < 3; p++) i.input.planes[p] = in->planes[p], i.input.details[p] = details.planes[p];
    for (int n = 0; n < network->neighbours; n++) i.input.neighbours[n] = neighbours[n];
    done = done && sr_for_bands(engine->team, in->planes[1].height, 1, LEAST_NETWORK_BAND, infer_band, &i);
    sr_free_image(engine, &details);
    return done;
}
