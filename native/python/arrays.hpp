// NumPy arrays as the library's planes and networks. Every size is checked here or by the binding that asks, so that no
// argument can make the library leave its arrays.
#pragma once
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "errors.hpp"

extern "C" {
#include "images.h"
#include "networks.h"
}

using std::vector;

template <typename T, int N> using Array = nb::ndarray<T, nb::ndim<N>, nb::c_contig, nb::device::cpu>;
using Out = Array<int16_t, 2>;
using In = Array<const int16_t, 2>;
using Map = Array<const uint8_t, 2>;
using Integers = Array<const int32_t, 1>;
using Samples = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;
using Layer = std::tuple<Array<const int8_t, 4>, Integers, Integers, int>;
using Network = std::tuple<vector<Layer>, Array<const int32_t, 2>>; // the layers and the conditioning
template <typename A> using Three = std::array<A, 3>;

// The kernels of the chosen CPU level, and the team that the calling thread has joined, if any.
sr_engine current_engine();

void bind_decoder(nb::module_ &m);
void bind_encoder_kernels(nb::module_ &m);
void bind_sections(nb::module_ &m);
void bind_steps(nb::module_ &m);

// Runs a step without the GIL. It gets the engine, and returns false if memory ran out.
template <typename Step> void run(Step step) {
    const sr_engine engine = current_engine();
    nb::gil_scoped_release release;
    if (!step(&engine)) throw std::bad_alloc();
}

// An array that takes over a block from malloc().
template <typename T> nb::ndarray<nb::numpy, T> adopted(T *block, std::initializer_list<size_t> shape) {
    return nb::ndarray<nb::numpy, T>(block, shape, nb::capsule(block, [](void *data) noexcept { free(data); }));
}

template <typename T> nb::object array_of(const T *values, std::initializer_list<size_t> shape) {
    size_t size = sizeof(T);
    for (size_t side : shape) size *= side;
    T *block = static_cast<T *>(malloc(size + 1));
    if (!block) throw std::bad_alloc();
    memcpy(block, values, size);
    return nb::cast(adopted(block, shape));
}

template <typename A> sr_plane plane(const A &a, size_t multiple = 16) {
    require(a.size() && a.shape(0) <= 1 << 16 && a.shape(1) <= 1 << 16 && a.shape(1) % multiple == 0, "bad plane size");
    return {const_cast<int16_t *>(a.data()), int(a.shape(1)), int(a.shape(0))};
}

template <typename A> sr_plane sized(const A &a, int width, int height, size_t multiple = 16) {
    sr_plane p = plane(a, multiple);
    require(p.width == width && p.height == height, "planes differ in size");
    return p;
}

inline vector<sr_plane> others_like(const vector<In> &arrays, sr_plane model) {
    require(arrays.size() <= SR_MAX_OTHERS, "too many planes");
    vector<sr_plane> planes;
    for (const In &a : arrays) planes.push_back(sized(a, model.width, model.height));
    return planes;
}

inline bool covers(size_t columns, size_t rows, sr_plane p, int block) {
    return columns == size_t((p.width - 1) / block + 1) && rows == size_t((p.height - 1) / block + 1);
}

template <typename A> sr_image image_like(const Three<A> &planes, sr_plane luma) {
    return {{sized(planes[0], luma.width, luma.height), sized(planes[1], luma.width / 2, luma.height / 2), sized(planes[2], luma.width / 2, luma.height / 2)}};
}

template <typename A> sr_image image(const Three<A> &planes) {
    require(planes[0].shape(0) % 16 == 0, "bad plane size");
    return image_like(planes, plane(planes[0], 32));
}

template <typename A> sr_samples samples(const A &a) {
    bool bytes = a.dtype() == nb::dtype<uint8_t>();
    require(bytes || a.dtype() == nb::dtype<uint16_t>(), "samples must be uint8 or uint16");
    require(a.size() && a.shape(0) <= SR_MAX_SIDE && a.shape(1) <= SR_MAX_SIDE, "bad picture size");
    require(a.stride(1) == 1 || a.shape(1) == 1, "rows must be contiguous");
    return {const_cast<void *>(a.data()), int(a.shape(1)), int(a.shape(0)), bytes ? 8 : 10, ptrdiff_t(a.stride(0) * a.itemsize())};
}

template <typename A> sr_native_image native_image(const Three<A> &planes) {
    sr_native_image result{{samples(planes[0]), samples(planes[1]), samples(planes[2])}};
    const sr_samples &luma = result.planes[0];
    for (int p = 1; p < 3; p++) {
        sr_size size = sr_plane_size({luma.width, luma.height}, p);
        const sr_samples &own = result.planes[p];
        require(own.width == size.width && own.height == size.height && own.depth == luma.depth, "the picture is not 4:2:0 at one depth");
    }
    return result;
}

// Without its distances, which no step reads.
inline sr_network network_of(const Network &given) {
    const auto &[layers, conditioning] = given;
    size_t neighbours = (conditioning.shape(1) - SR_CONDITIONS(0)) / 2;
    require(neighbours <= SR_MAX_NEIGHBOURS && conditioning.shape(1) == SR_CONDITIONS(neighbours), "bad conditioning");
    require(layers.size() >= 2 && layers.size() <= SR_MAX_LAYERS && layers.size() % 2 == 0, "bad network depth");
    sr_network network{int(neighbours), 0, {}, {}, conditioning.data()};
    size_t channels = conditioning.shape(0);
    for (const auto &[weights, bias, multiplier, shift] : layers) {
        size_t outputs = weights.shape(1), taps = network.depth ? 9 * channels / 4 : 27 + 2 * neighbours;
        bool fits = size_t(network.depth + 1) == layers.size() ? outputs >= SR_RESIDUAL_OUTPUTS + neighbours : outputs == channels;
        require(fits && outputs && outputs % 4 == 0 && outputs <= SR_MAX_CHANNELS, "bad layer width");
        require(weights.shape(0) == (taps - 1) / SR_TAP_GROUP + 1 && weights.shape(2) == SR_TAP_GROUP && weights.shape(3) == 4, "bad weights");
        require(bias.shape(0) == outputs && multiplier.shape(0) == outputs && shift >= 1 && shift < 31, "bad layer scaling");
        network.layers[network.depth++] = {weights.data(), bias.data(), multiplier.data(), int(weights.shape(0)) * SR_TAP_GROUP, int(outputs), shift};
    }
    return network;
}
