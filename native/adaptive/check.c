/* Runs every kernel at every CPU level on the same random and extreme inputs, and requires the plain level's result.
 * Each buffer is allocated at its exact size, so that a sanitizer sees any access beyond it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define ROUNDS 40

static uint32_t state;
static void *buffers[256];
static int buffer_count;
static uint64_t digest;

static int between(int low, int high) {
    state = state * 1664525u + 1013904223u;
    return low + (int)((state >> 8) % (uint32_t)(high - low + 1));
}

static void *allocate(size_t bytes) {
    if (!(buffers[buffer_count] = calloc(bytes, 1))) abort();
    return buffers[buffer_count++];
}

static void record(const void *data, size_t bytes) {
    for (size_t i = 0; i < bytes; i++) digest = (digest ^ ((const uint8_t *)data)[i]) * 1099511628211u;
}

static void record_plane(sr_plane p) { record(p.data, (size_t)p.width * p.height * sizeof *p.data); }

static int16_t *numbers(size_t count, int low, int high) {
    int16_t *result = allocate(count * sizeof *result);
    for (size_t i = 0; i < count; i++) result[i] = (int16_t)between(low, high);
    return result;
}

static uint8_t *labels(size_t count, int high) {
    uint8_t *result = allocate(count);
    for (size_t i = 0; i < count; i++) result[i] = (uint8_t)between(0, high);
    return result;
}

static sr_plane blank(int width, int height) { return (sr_plane){allocate((size_t)width * height * 2), width, height}; }

/* Noise, black and white only, or a shifted pattern with a little noise. */
static sr_plane random_plane(int width, int height) {
    sr_plane p = blank(width, height);
    int kind = between(0, 4), shift = between(0, 5);
    for (int i = 0; i < width * height; i++) {
        int pattern = 40 * (abs((i % width + shift) % 46 - 23) + abs((i / width + shift) % 34 - 17)) + between(0, 90);
        p.data[i] = (int16_t)(kind == 0 ? between(0, SR_WHITE) : kind == 1 ? SR_WHITE * between(0, 1) : pattern);
    }
    return p;
}

static sr_plane any_plane(void) {
    int width = 32 * between(1, 4);
    return random_plane(width, 16 * between(1, 4));
}

/* The rows in two bands, one of which may be empty. The plain level makes all in the first, so a seam would show. */
static sr_rows band(const sr_kernels *k, int rows, int which) {
    int cut = k == sr_levels().tables[0] ? rows : (int)((state >> 8) % (uint32_t)(rows + 1));
    return which ? (sr_rows){cut, rows} : (sr_rows){0, cut};
}

static const uint8_t *any_mask(sr_plane like) { return between(0, 1) ? labels((size_t)like.width / 32 * ((like.height + 31) / 32), 1) : NULL; }

static int fill_others(sr_plane *others, sr_plane like) {
    int count = between(0, SR_MAX_OTHERS);
    for (int n = 0; n < count; n++) others[n] = random_plane(like.width, like.height);
    return count;
}

static void check_depth(const sr_kernels *k) {
    sr_plane in = any_plane(), out = blank(in.width, in.height);
    sr_samples picture = {.depth = 8 + 2 * between(0, 1)};
    picture.width = between(1, in.width), picture.height = between(1, in.height);
    picture.stride = picture.width * (picture.depth == 8 ? 1 : 2);
    picture.data = allocate((size_t)picture.stride * picture.height);
    k->narrow(picture, in), k->widen(out, picture), record_plane(out);
}

static sr_axis random_axis(int outputs, int inputs) {
    int32_t *first = allocate(outputs * sizeof *first);
    for (int i = 0; i < outputs; i++) first[i] = between(-20, inputs + 4);
    int length = between(1, 20);
    return (sr_axis){first, numbers((size_t)outputs * length, -6000, 16384), length};
}

static void check_resample(const sr_kernels *k) {
    sr_plane in = any_plane(), out = any_plane();
    in.height -= between(0, 15);
    sr_axis across = random_axis(out.width, in.width), down = random_axis(out.height, in.height);
    for (int n = 0; n < 2; n++) k->resample(out, in, across, down, band(k, out.height, n));
    record_plane(out);
}

static void check_search(const sr_kernels *k) {
    sr_plane from[3] = {any_plane()}, to[3] = {random_plane(from[0].width, from[0].height)};
    for (int level = 1; level < 3; level++) {
        from[level] = blank(from[0].width >> level, from[0].height >> level), to[level] = blank(from[level].width, from[level].height);
        k->halve(from[level], from[level - 1]), k->halve(to[level], to[level - 1]), record_plane(to[level]);
    }
    int block = 8 << between(0, 1), columns = from[0].width / block, rows = from[0].height / block;
    sr_field field = {numbers((size_t)columns * rows * 2, 0, 0), columns, rows, block};
    const uint8_t *active = any_mask(from[0]);
    bool bilateral = between(0, 1), *settled = allocate((size_t)columns * rows * sizeof *settled);
    k->search(field, settled, from, to, 3, bilateral, active);
    for (int n = 0; n < 2; n++) k->refine(field, settled, from[0], to[0], bilateral, band(k, rows, n));
    record(field.vectors, (size_t)columns * rows * 4);
}

static void check_warp(const sr_kernels *k) {
    sr_plane in = any_plane(), out = blank(in.width, in.height);
    int block = 4 << between(0, 2), columns = in.width / block, rows = in.height / block, reach = between(0, 3) ? 100 : 32767;
    sr_field field = {numbers((size_t)columns * rows * 2, -reach, reach), columns, rows, block};
    const uint8_t *active = any_mask(in);
    for (int blend = 0; blend < 2; blend++) {
        int step = between(-2, 2);
        for (int n = 0; n < 2; n++) k->warp(out, in, field, step, active, blend, band(k, in.height, n));
        record_plane(out);
    }
}

static void check_filters(const sr_kernels *k) {
    sr_plane in = any_plane(), out = blank(in.width, in.height), others[SR_MAX_OTHERS];
    int count = fill_others(others, in), block = 16 << between(0, 1);
    for (int n = 0; n < 2; n++) k->highpass(out, in, band(k, in.height, n));
    record_plane(out);
    for (int n = 0, strength = between(4, 512); n < 2; n++) k->denoise(out, in, others, count, strength, band(k, in.height, n));
    record_plane(out);
    const int16_t *taps = numbers(3 * (SR_SPATIAL_TAPS + count), -63 * 512, 63 * 512);
    const uint8_t *classes = labels((size_t)in.width / block * ((in.height - 1) / block + 1), 2);
    for (int n = 0; n < 2; n++) k->filter(out, in, others, count, taps, classes, block, band(k, in.height, n));
    record_plane(out);
    size_t bytes = (size_t)in.width * in.height / 64 * sizeof(float);
    float *errors = allocate(bytes);
    k->block_error(errors, in, out), record(errors, bytes);
}

/* Twelve weights of at most 21 keep to the 16-bit rule; one output in eight sits right at it. */
static sr_layer random_layer(int taps, int outputs) {
    taps = (taps + SR_TAP_GROUP - 1) / SR_TAP_GROUP * SR_TAP_GROUP;
    int8_t *weights = allocate((size_t)taps * outputs * 4);
    int32_t *bias = allocate(outputs * sizeof *bias), *multiplier = allocate(outputs * sizeof *multiplier);
    for (int i = 0; i < taps * outputs * 4; i++) weights[i] = (int8_t)(i / 24 % outputs % 8 ? between(-21, 21) : 21 + i % 2);
    for (int o = 0; o < outputs; o++) bias[o] = between(-3000, 3000), multiplier[o] = between(1, 600);
    return (sr_layer){weights, bias, multiplier, taps, outputs, 16};
}

static void check_network(const sr_kernels *k) {
    sr_network_input in = {.planes = {any_plane()}};
    sr_plane out[3];
    for (int p = 0; p < 3; p++) {
        int width = in.planes[0].width >> (p > 0), height = in.planes[0].height >> (p > 0);
        if (p) in.planes[p] = random_plane(width, height);
        out[p] = blank(width, height), in.details[p] = blank(width, height);
        k->highpass(in.details[p], in.planes[p], (sr_rows){0, height});
    }
    in.neighbour_count = fill_others(in.neighbours, in.planes[0]);
    in.active = labels((size_t)out[0].width / 32 * ((out[0].height + 31) / 32), 3);
    int channels = 4 * between(1, 8), depth = 2 * between(1, 3);
    sr_layer layers[6] = {random_layer(27 + 2 * in.neighbour_count, channels)};
    for (int n = 1; n < depth; n++) layers[n] = random_layer(9 * channels / 4, n < depth - 1 ? channels : (in.neighbour_count + 9) / 4 * 4);
    layers[depth - 1].shift = between(8, 16);
    for (int n = 0; n < 2; n++) k->network(out, &in, layers, depth, band(k, out[1].height, n));
    for (int p = 0; p < 3; p++) record_plane(out[p]);
}

/* The hints that the search chooses, applied afresh, must give the frame that the search left. */
static void check_hints(const sr_kernels *k) {
    sr_hint_search s = {.source = any_plane(), .knee = 1 << 24, .emphasis = 3};
    int width = s.source.width, height = s.source.height, blocks = width * height / 256, reach = between(0, 3) ? 20 : SR_MAX_HINT_VECTOR;
    s.guess = random_plane(width, height), s.before = random_plane(width, height), s.after = random_plane(width, height);
    s.derived = numbers(4 * (size_t)blocks, -reach, reach), s.found = numbers(4 * (size_t)blocks, -32767, 32767);
    s.attainable = allocate(blocks * sizeof *s.attainable), s.bit_cost = between(0, 1 << 20);
    sr_hint *hints = allocate(blocks * sizeof *hints);
    sr_plane current = blank(width, height), out = blank(width, height);
    memcpy(current.data, s.guess.data, (size_t)width * height * 2);
    int count = k->choose_hints(hints, current, &s);
    k->apply_hints(out, s.guess, s.before, s.after, hints, count, 16), record_plane(out), record(hints, count * sizeof *hints);
    if (memcmp(out.data, current.data, (size_t)width * height * 2)) abort();
    k->apply_hints(out, s.guess, s.before, s.after, hints, count, 8), record_plane(out);
}

static float *reals(size_t count, float scale) {
    float *result = allocate(count * sizeof *result);
    for (size_t i = 0; i < count; i++) result[i] = scale * between(-1000, 1000) / 1000;
    return result;
}

/* Floating-point sums may be regrouped, so this gives the loss and the squared length of its gradient. */
static void run_training(const sr_kernels *k, int channels, double figures[2]) {
    state = (uint32_t)channels;
    sr_model model = {.depth = 4, .channels = channels, .neighbours = channels == 16 ? 2 : 6};
    float *gradients[4];
    size_t sizes[4], cells = SR_PATCH * SR_PATCH;
    for (int n = 0; n < 4; n++) {
        sizes[n] = (size_t)(1 + (n ? 9 * channels : 108 + SR_DIFFERENCE_INPUTS)) * (n < 3 ? channels : SR_LAST_OUTPUTS);
        model.weights[n] = reals(sizes[n], 0.1f), gradients[n] = reals(sizes[n], 0);
    }
    sr_patches patch = {.features = (const int8_t *)labels(cells * (6 + 4 * model.neighbours), 255), .worth = (const float[]){1, 2, 3}};
    patch.targets = numbers(cells * 6, -200, 200), patch.biases = reals(channels, 1);
    figures[0] = figures[1] = 0;
    k->train(figures, gradients, &model, &patch, (const int32_t[]){0}, 1);
    for (int n = 0; n < 4; n++)
        for (size_t i = 0; i < sizes[n]; i++) figures[1] += (double)gradients[n][i] * gradients[n][i];
    while (buffer_count) free(buffers[--buffer_count]);
}

static int training_differences(const sr_kernels *const *levels, int channels) {
    double expected[2], found[2];
    int failures = 0;
    run_training(levels[0], channels, expected);
    for (int level = 1; levels[level]; level++) {
        run_training(levels[level], channels, found);
        for (int n = 0; n < 2; n++)
            if (!(found[n] > 0.999 * expected[n] && found[n] < 1.001 * expected[n]))
                failures++, printf("training: %s differs from plain with %d channels\n", levels[level]->name, channels);
    }
    return failures;
}

static uint64_t run(void (*check)(const sr_kernels *), const sr_kernels *kernels, int round) {
    state = (uint32_t)round * 2654435761u, digest = 0;
    check(kernels);
    while (buffer_count) free(buffers[--buffer_count]);
    return digest;
}

int main(void) {
    static const struct { const char *name; void (*check)(const sr_kernels *); } CHECKS[] = {
        {"depth", check_depth}, {"resample", check_resample}, {"search", check_search},
        {"warp", check_warp},   {"filters", check_filters},   {"network", check_network},
        {"hints", check_hints},
    };
    const sr_level_list list = sr_levels();
    const sr_kernels *const *levels = list.tables;
    int failures = training_differences(levels, 16) + training_differences(levels, 32);
    for (size_t n = 0; n < sizeof CHECKS / sizeof *CHECKS; n++)
        for (int round = 0; round < ROUNDS; round++) {
            uint64_t expected = run(CHECKS[n].check, levels[0], round);
            for (int level = 1; levels[level]; level++)
                if (run(CHECKS[n].check, levels[level], round) != expected)
                    failures++, printf("%s: %s differs from plain in round %d\n", CHECKS[n].name, levels[level]->name, round);
        }
    printf("kernels checked:");
    for (int level = 0; levels[level]; level++) printf(" %s", levels[level]->name);
    printf("; %d differences\n", failures);
    return failures > 0;
}
