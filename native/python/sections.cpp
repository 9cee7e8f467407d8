// Adaptive mode's sections as plain Python values.
#include "arrays.hpp"

extern "C" {
#include "corrections.h"
#include "fitted.h"
}

// Calls `release` on its value when it goes out of scope.
template <typename T, void (*release)(T *)> struct Owned {
    T value{};
    ~Owned() { release(&value); }
};

static void free_levels(sr_weight_change *change) { free(change->levels); }

static sr_message whole_message(const nb::bytes &data) {
    sr_message message;
    check(sr_read_message(bytes_of(data), &message));
    if (message.header.width > SR_MAX_SIDE || message.header.height > SR_MAX_SIDE) check(sr_verdict_of(SR_TOO_LARGE));
    return message;
}

static nb::dict filters_of(const sr_recipe &recipe) {
    nb::dict filters;
    for (int kind = 0; kind < SR_FILTERS; kind++)
        for (int block_class : {SR_CLASS_M, SR_CLASS_T}) {
            const int16_t *taps = recipe.filters[kind].taps[block_class];
            if (recipe.filters[kind].sent[block_class]) filters[nb::make_tuple(kind, block_class)] = vector<int16_t>(taps, taps + sr_tap_count(kind));
        }
    return filters;
}

static nb::tuple read_recipe(const nb::bytes &data) {
    sr_message message = whole_message(data);
    Owned<sr_recipe, sr_free_recipe> owned;
    const sr_recipe &recipe = owned.value;
    sr_verdict verdict = sr_read_recipe(&message.header, message.sections[SR_RECIPE_TAG], &owned.value);
    if (verdict.status == SR_NEWER)
        raise_error("NewerStreamError", "the stream uses network " + std::to_string(recipe.network) + ", which this version lacks: upgrade sr-codec");
    check(verdict);
    const sr_map &classes = recipe.classes, &stills = recipe.stills;
    return nb::make_tuple(
        recipe.network, recipe.motion_block, recipe.reuse,
        vector<int>(recipe.strengths, recipe.strengths + (recipe.network ? message.header.group.pictures : 0)),
        recipe.has_classes ? array_of(classes.symbols, {size_t(classes.rows), size_t(classes.columns)}) : nb::none(), filters_of(recipe),
        stills.symbols ? array_of(stills.symbols, {size_t(stills.layers), size_t(stills.rows), size_t(stills.columns)}) : nb::none());
}

template <typename Item> static nb::list rows_of(const Item *items, size_t count) {
    nb::list rows;
    for (size_t n = 0; n < count; n++) {
        std::array<int32_t, sizeof(Item) / sizeof(int32_t)> fields;
        memcpy(fields.data(), items + n, sizeof(Item));
        rows.append(fields);
    }
    return rows;
}

static nb::tuple read_corrections(const nb::bytes &data) {
    sr_message message = whole_message(data);
    Owned<sr_corrections, sr_free_corrections> owned;
    check(sr_read_corrections(&message.header.group, message.sections[SR_CORRECTIONS_TAG], &owned.value));
    nb::list frames;
    for (const sr_correction *f = owned.value.frames; f < owned.value.frames + message.header.group.frames; f++)
        frames.append(nb::make_tuple(int(f->method), nb::make_tuple(f->shift[0], f->shift[1]), rows_of(f->hints, f->hint_count), rows_of(f->atoms, f->atom_count)));
    return nb::make_tuple(frames, owned.value.step);
}

static nb::tuple read_weights(const nb::bytes &section) {
    Owned<sr_weight_change, free_levels> owned;
    check(sr_read_weights(bytes_of(section), &owned.value));
    const sr_network *network = sr_shipped_network(owned.value.network);
    const int8_t *levels = owned.value.levels;
    nb::list matrices;
    for (int layer = 0; layer < network->depth; layer++) {
        sr_matrix_shape shape = sr_matrix_shape_of(network, layer);
        matrices.append(array_of(levels, {size_t(shape.rows), size_t(shape.columns)}));
        levels += shape.rows * shape.columns;
    }
    return nb::make_tuple(owned.value.network, owned.value.step, matrices);
}

// The distances, the layers and the conditioning.
static nb::tuple arrays_of(const sr_network &network) {
    nb::list layers;
    for (const sr_layer *layer = network.layers; layer < network.layers + network.depth; layer++) {
        size_t outputs = size_t(layer->outputs);
        layers.append(nb::make_tuple(array_of(layer->weights, {size_t(layer->taps / SR_TAP_GROUP), outputs, SR_TAP_GROUP, 4}),
                                     array_of(layer->bias, {outputs}), array_of(layer->multiplier, {outputs}), layer->shift));
    }
    return nb::make_tuple(vector<int>(network.distances, network.distances + network.neighbours), layers,
                          array_of(network.conditioning, {size_t(network.layers[0].outputs), size_t(SR_CONDITIONS(network.neighbours))}));
}

static const sr_network &shipped(int number) {
    require(sr_shipped_network(number), "no such network");
    return *sr_shipped_network(number);
}

static nb::tuple changed_network(int number, uint8_t step, Array<const int8_t, 1> levels) {
    require(levels.size() == sr_level_count(&shipped(number)), "the levels are for another network");
    sr_weight_change change{number, step, const_cast<int8_t *>(levels.data())};
    std::unique_ptr<sr_network, void (*)(void *)> network(sr_changed_network(&change), free);
    if (!network) throw std::bad_alloc();
    return arrays_of(*network);
}

static nb::list matrix_shapes(const Network &given) {
    sr_network network = network_of(given);
    nb::list shapes;
    for (int layer = 0; layer < network.depth; layer++) {
        sr_matrix_shape shape = sr_matrix_shape_of(&network, layer);
        shapes.append(nb::make_tuple(shape.rows, shape.columns));
    }
    return shapes;
}

static vector<int> output_gains(const Network &given, int layer) {
    sr_network network = network_of(given);
    require(layer >= 0 && layer < network.depth, "no such layer");
    vector<int> gains;
    for (int output = 0; output < network.layers[layer].outputs; output++) gains.push_back(sr_output_gain(&network, layer, output));
    return gains;
}

void bind_sections(nb::module_ &m) {
    m.def("read_recipe", read_recipe);
    m.def("read_corrections", read_corrections);
    m.def("read_weights", read_weights);
    m.def("shipped_network", [](int number) { return arrays_of(shipped(number)); });
    m.def("changed_network", changed_network);
    m.def("matrix_shapes", matrix_shapes);
    m.def("output_gains", output_gains);
}
