// The kernels that only the encoder uses.
#include "arrays.hpp"

using Axis = std::tuple<Integers, In>;

constexpr int LEAST_BAND = 128;

template <typename Work> static bool in_bands(const sr_engine *engine, int rows, Work work) {
    return sr_for_bands(engine->team, rows, 1, LEAST_BAND, [](void *own, sr_rows band) { return (*static_cast<Work *>(own))(band); }, &work);
}

static sr_axis axis(const Axis &given, size_t outputs) {
    const auto &[first, taps] = given;
    require(first.shape(0) == outputs && taps.shape(0) == outputs && taps.shape(1) <= 1 << 16, "bad resampling table");
    require(std::all_of(first.data(), first.data() + outputs, [](int32_t i) { return i > -(1 << 20) && i < 1 << 20; }), "bad offset");
    return {first.data(), taps.data(), int(taps.shape(1))};
}

static void resample(Out out, In in, const Axis &across, const Axis &down) {
    sr_plane result = plane(out), source = plane(in);
    sr_axis x = axis(across, out.shape(1)), y = axis(down, out.shape(0));
    run([&](const sr_engine *e) { return in_bands(e, result.height, [&](sr_rows rows) { return e->kernels->resample(result, source, x, y, rows); }); });
}

static void denoise(Out out, In in, const vector<In> &others, int strength) {
    sr_plane source = plane(in), result = sized(out, source.width, source.height);
    vector<sr_plane> rest = others_like(others, source);
    require(strength >= 4 && strength <= 512, "bad strength");
    run([&](const sr_engine *e) {
        return in_bands(e, result.height, [&](sr_rows rows) { return e->kernels->denoise(result, source, rest.data(), int(rest.size()), strength, rows); });
    });
}

static void block_error(Array<float, 2> out, In a, In b) {
    sr_plane first = plane(a), second = sized(b, first.width, first.height);
    require(first.height % 8 == 0 && covers(out.shape(1), out.shape(0), first, 8), "bad error map");
    run([&](const sr_engine *e) { return e->kernels->block_error(out.data(), first, second), true; });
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
    run([&](const sr_engine *e) { return count = e->kernels->choose_hints(reinterpret_cast<sr_hint *>(hints.data()), current, &search), true; });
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
    run([&](const sr_engine *e) { return e->kernels->train(&loss, gradients.empty() ? nullptr : sums, &model, &patches, chosen.data(), int(chosen.size())); });
    return loss;
}

void bind_encoder_kernels(nb::module_ &m) {
    m.def("resample", resample);
    m.def("denoise", denoise);
    m.def("block_error", block_error);
    m.def("choose_hints", choose_hints);
    m.def("train", train);
}
