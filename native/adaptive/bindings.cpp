// Python's view of the kernels. Every size is checked here, so that no argument can make a kernel leave its arrays.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <new>

#include "kernels.h"

namespace nb = nanobind;
using std::vector;

template <typename T, int N> using Array = nb::ndarray<T, nb::ndim<N>, nb::c_contig, nb::device::cpu>;
using Out = Array<int16_t, 2>;
using In = Array<const int16_t, 2>;
using Map = Array<const uint8_t, 2>;
using Integers = Array<const int32_t, 1>;
using Axis = std::tuple<Integers, In>;
using Layer = std::tuple<Array<const int8_t, 4>, Integers, Integers, int>;

static const sr_kernels *kernels;

static void require(bool holds, const char *what) {
    if (!holds) throw nb::value_error(what);
}

template <typename Kernel> static void run(Kernel kernel) {
    nb::gil_scoped_release release;
    if (!kernel()) throw std::bad_alloc();
}

template <typename A> static sr_plane plane(const A &a, size_t multiple = 16) {
    require(a.size() && a.shape(0) <= 1 << 16 && a.shape(1) <= 1 << 16 && a.shape(1) % multiple == 0, "bad plane size");
    return {const_cast<int16_t *>(a.data()), int(a.shape(1)), int(a.shape(0))};
}

template <typename A> static sr_plane sized(const A &a, int width, int height, size_t multiple = 16) {
    sr_plane p = plane(a, multiple);
    require(p.width == width && p.height == height, "planes differ in size");
    return p;
}

static vector<sr_plane> others_like(const vector<In> &arrays, sr_plane model) {
    require(arrays.size() <= SR_MAX_OTHERS, "too many planes");
    vector<sr_plane> planes;
    for (const In &a : arrays) planes.push_back(sized(a, model.width, model.height));
    return planes;
}

template <typename A> static sr_samples picture(const A &a, sr_plane cover) {
    bool bytes = a.dtype() == nb::dtype<uint8_t>();
    require(bytes || a.dtype() == nb::dtype<uint16_t>(), "samples must be uint8 or uint16");
    require(a.size() && a.shape(0) <= size_t(cover.height) && a.shape(1) <= size_t(cover.width), "bad picture size");
    require(a.stride(1) == 1 || a.shape(1) == 1, "rows must be contiguous");
    return {const_cast<void *>(a.data()), int(a.shape(1)), int(a.shape(0)), bytes ? 8 : 10, ptrdiff_t(a.stride(0) * a.itemsize())};
}

static sr_axis axis(const Axis &given, size_t outputs) {
    const auto &[first, taps] = given;
    require(first.shape(0) == outputs && taps.shape(0) == outputs && taps.shape(1) <= 1 << 16, "bad resampling table");
    require(std::all_of(first.data(), first.data() + outputs, [](int32_t i) { return i > -(1 << 20) && i < 1 << 20; }), "bad offset");
    return {first.data(), taps.data(), int(taps.shape(1))};
}

static bool covers(size_t columns, size_t rows, sr_plane p, int block) {
    return columns == size_t((p.width - 1) / block + 1) && rows == size_t((p.height - 1) / block + 1);
}

template <typename A> static sr_field field(const A &a, sr_plane p, int block) {
    require((block == 4 || block == 8 || block == 16) && covers(a.shape(1), a.shape(0), p, block) && a.shape(2) == 2, "bad motion field");
    return {const_cast<int16_t *>(a.data()), int(a.shape(1)), int(a.shape(0)), block};
}

static const uint8_t *mask(const std::optional<Map> &active, sr_plane p) {
    require(!active || covers(active->shape(1), active->shape(0), p, 32), "bad block mask");
    return active ? active->data() : nullptr;
}

static void search(Array<int16_t, 3> out, const vector<In> &from, const vector<In> &to, int block, bool bilateral, std::optional<Map> active) {
    require(!from.empty() && from.size() <= 16 && from.size() == to.size() && block != 4, "bad pyramid");
    sr_plane finest = plane(from[0]);
    vector<sr_plane> a, b;
    for (size_t level = 0; level < from.size(); level++) {
        a.push_back(sized(from[level], finest.width >> level, finest.height >> level, 1));
        b.push_back(sized(to[level], a.back().width, a.back().height, 1));
    }
    sr_field vectors = field(out, finest, block);
    const uint8_t *blocks = mask(active, finest);
    run([&] { return kernels->search(vectors, a.data(), b.data(), int(a.size()), bilateral, blocks); });
}

static void filter(Out out, In in, const vector<In> &others, In taps, Map classes, int block) {
    sr_plane source = plane(in), result = sized(out, source.width, source.height);
    vector<sr_plane> rest = others_like(others, source);
    require((block == 16 || block == 32) && covers(classes.shape(1), classes.shape(0), source, block), "bad class map");
    require(taps.shape(1) == SR_SPATIAL_TAPS + rest.size(), "bad filter");
    require(*std::max_element(classes.data(), classes.data() + classes.size()) < taps.shape(0), "a class has no filter");
    run([&] { return kernels->filter(result, source, rest.data(), int(rest.size()), taps.data(), classes.data(), block); });
}

static vector<sr_layer> layers_of(const vector<Layer> &given, size_t neighbours) {
    require(given.size() >= 2 && given.size() <= SR_MAX_LAYERS && given.size() % 2 == 0, "bad network depth");
    vector<sr_layer> layers;
    for (const auto &[weights, bias, multiplier, shift] : given) {
        size_t outputs = weights.shape(1), taps = layers.empty() ? 27 + 2 * neighbours : 9 * size_t(layers[0].outputs) / 4;
        bool fits = layers.size() + 1 == given.size() ? outputs >= 6 + neighbours : layers.empty() || int(outputs) == layers[0].outputs;
        require(fits && outputs && outputs % 4 == 0 && outputs <= SR_MAX_CHANNELS, "bad layer width");
        require(weights.shape(0) == (taps - 1) / SR_TAP_GROUP + 1 && weights.shape(2) == SR_TAP_GROUP && weights.shape(3) == 4, "bad weights");
        require(bias.shape(0) == outputs && multiplier.shape(0) == outputs && shift >= 1 && shift < 31, "bad layer scaling");
        layers.push_back({weights.data(), bias.data(), multiplier.data(), int(weights.shape(0)) * SR_TAP_GROUP, int(outputs), shift});
    }
    return layers;
}

static void network(std::array<Out, 3> out, std::array<In, 3> planes, std::array<In, 3> details, const vector<In> &neighbours,
                    Map active, const vector<Layer> &given) {
    sr_plane luma = plane(planes[0], 32), results[3];
    require(luma.height % 2 == 0 && covers(active.shape(1), active.shape(0), luma, 32), "bad block mask");
    sr_network_input in{};
    for (int p = 0; p < 3; p++) {
        int width = luma.width >> (p > 0), height = luma.height >> (p > 0);
        results[p] = sized(out[p], width, height);
        in.planes[p] = sized(planes[p], width, height);
        in.details[p] = sized(details[p], width, height);
    }
    for (sr_plane other : others_like(neighbours, luma)) in.neighbours[in.neighbour_count++] = other;
    in.active = active.data();
    vector<sr_layer> layers = layers_of(given, neighbours.size());
    run([&] { return kernels->network(results, &in, layers.data(), int(layers.size())); });
}

static void apply_hints(Out out, In guess, In before, In after, In given, int side) {
    sr_plane result = plane(out);
    vector<sr_plane> in = others_like({guess, before, after}, result);
    require((side == 8 || side == 16) && given.shape(1) * sizeof(int16_t) == sizeof(sr_hint), "bad hints");
    const sr_hint *hints = reinterpret_cast<const sr_hint *>(given.data());
    for (const sr_hint *h = hints; h < hints + given.shape(0); h++)
        require(h->row >= 0 && h->row < result.height / side && h->column >= 0 && h->column < result.width / side, "a hint is outside the frame");
    run([&] { return kernels->apply_hints(result, in[0], in[1], in[2], hints, int(given.shape(0)), side), true; });
}

// `planes` are the source, the guess and the frames before and after; `prices` the bit cost, the knee and the emphasis.
static int choose_hints(Out hints, Out out, const vector<In> &planes, In derived, In found, Array<const int64_t, 1> attainable,
                        std::array<int64_t, 3> prices) {
    sr_plane current = plane(out);
    vector<sr_plane> in = others_like(planes, current);
    size_t blocks = out.size() / 256;
    require(in.size() == 4 && current.height % 16 == 0 && hints.shape(0) == blocks && hints.shape(1) * sizeof(int16_t) == sizeof(sr_hint), "bad hints");
    require(derived.size() == 4 * blocks && found.size() == 4 * blocks && attainable.size() == blocks, "bad block arrays");
    require(prices[0] >= 0 && prices[0] < 1 << 30 && prices[1] >= 0 && prices[2] >= 0 && prices[2] < 256, "bad prices");
    sr_hint_search search{in[0], in[1], in[2], in[3], derived.data(), found.data(), attainable.data(), prices[0], prices[1], prices[2]};
    int count = 0;
    run([&] { return count = kernels->choose_hints(reinterpret_cast<sr_hint *>(hints.data()), current, &search), true; });
    return count;
}

// With no `gradients`, only the loss is measured.
static double train(const vector<Array<float, 2>> &gradients, const vector<Array<const float, 2>> &weights, Array<const int8_t, 4> features,
                    Array<const int16_t, 4> targets, Array<const float, 2> biases, Array<const float, 2> worth, Integers chosen) {
    size_t count = features.shape(0), depth = weights.size(), channels = biases.shape(1), neighbours = features.shape(3) / 4 - 1;
    require(depth >= 2 && depth <= SR_MAX_LAYERS && (channels == 16 || channels == 32) && (gradients.empty() || gradients.size() == depth), "bad model");
    require(features.shape(1) == SR_PATCH && features.shape(2) == SR_PATCH && features.shape(3) % 4 == 2 && neighbours <= SR_DIFFERENCE_INPUTS / 8, "bad features");
    require(targets.size() == count * SR_PATCH * SR_PATCH * 6 && biases.shape(0) == count && worth.size() == 3 * count, "bad patches");
    require(std::all_of(chosen.data(), chosen.data() + chosen.size(), [&](int32_t n) { return size_t(n) < count; }), "no such patch");
    sr_model model{{}, int(depth), int(channels), int(neighbours)};
    float *sums[SR_MAX_LAYERS] = {};
    for (size_t n = 0; n < depth; n++) {
        size_t size = (1 + (n ? 9 * channels : 9 * 12 + SR_DIFFERENCE_INPUTS)) * (n + 1 < depth ? channels : SR_LAST_OUTPUTS);
        require(weights[n].size() == size && (gradients.empty() || gradients[n].size() == size), "bad weights");
        model.weights[n] = weights[n].data();
        if (!gradients.empty()) sums[n] = gradients[n].data();
    }
    sr_patches patches{features.data(), targets.data(), biases.data(), worth.data()};
    double loss = 0;
    run([&] { return kernels->train(&loss, gradients.empty() ? nullptr : sums, &model, &patches, chosen.data(), int(chosen.size())); });
    return loss;
}

NB_MODULE(_adaptive, m) {
    for (auto level = sr_levels(); *level; level++) kernels = *level;
    m.def("levels", [] {
        vector<std::string> names;
        for (auto level = sr_levels(); *level; level++) names.push_back((*level)->name);
        return names;
    });
    m.def("use_level", [](const std::string &name) {
        auto level = sr_levels();
        while (*level && name != (*level)->name) level++;
        require(*level, "this CPU cannot run that level");
        kernels = *level;
    });
    m.def("widen", [](Out out, nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu> in) {
        sr_plane result = plane(out);
        sr_samples source = picture(in, result);
        run([&] { return kernels->widen(result, source), true; });
    });
    m.def("narrow", [](nb::ndarray<nb::ndim<2>, nb::device::cpu> out, In in) {
        sr_plane source = plane(in);
        sr_samples result = picture(out, source);
        run([&] { return kernels->narrow(result, source), true; });
    });
    m.def("resample", [](Out out, In in, const Axis &across, const Axis &down) {
        sr_plane result = plane(out), source = plane(in);
        sr_axis x = axis(across, out.shape(1)), y = axis(down, out.shape(0));
        run([&] { return kernels->resample(result, source, x, y); });
    });
    m.def("halve", [](Out out, In in) {
        sr_plane source = plane(in, 1), result = sized(out, source.width / 2, source.height / 2, 1);
        run([&] { return kernels->halve(result, source), true; });
    });
    m.def("search", search, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
    m.def("warp", [](Out out, In in, Array<const int16_t, 3> vectors, int block, int step, std::optional<Map> active) {
        sr_plane source = plane(in), result = sized(out, source.width, source.height);
        sr_field motion = field(vectors, source, block);
        require(step >= -32 && step <= 32, "bad vector unit");
        const uint8_t *blocks = mask(active, source);
        run([&] { return kernels->warp(result, source, motion, step, blocks); });
    }, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
    m.def("highpass", [](Out out, In in) {
        sr_plane source = plane(in), result = sized(out, source.width, source.height);
        run([&] { return kernels->highpass(result, source); });
    });
    m.def("denoise", [](Out out, In in, const vector<In> &others, int strength) {
        sr_plane source = plane(in), result = sized(out, source.width, source.height);
        vector<sr_plane> rest = others_like(others, source);
        require(strength >= 4 && strength <= 512, "bad strength");
        run([&] { return kernels->denoise(result, source, rest.data(), int(rest.size()), strength); });
    });
    m.def("filter", filter);
    m.def("block_error", [](Array<float, 2> out, In a, In b) {
        sr_plane first = plane(a), second = sized(b, first.width, first.height);
        require(first.height % 8 == 0 && covers(out.shape(1), out.shape(0), first, 8), "bad error map");
        run([&] { return kernels->block_error(out.data(), first, second), true; });
    });
    m.def("network", network);
    m.def("apply_hints", apply_hints);
    m.def("choose_hints", choose_hints);
    m.def("train", train);
}
