// The decoder's steps one by one, for the encoder's measurements.
#include "arrays.hpp"

extern "C" {
#include "atoms.h"
#include "dropped_frame.h"
#include "enhancing.h"
#include "filtering.h"
#include "stills.h"
#include "upscaling.h"
}

using Vectors = Array<int16_t, 3>;
using ConstVectors = Array<const int16_t, 3>;
using Table = Array<const int32_t, 2>;
using Size = std::array<int, 2>;

template <typename A> static sr_field field(const A &a, sr_plane p, int block) {
    require((block == 8 || block == 16) && covers(a.shape(1), a.shape(0), p, block) && a.shape(2) == 2, "bad motion field");
    return {const_cast<int16_t *>(a.data()), int(a.shape(1)), int(a.shape(0)), block};
}

static const uint8_t *mask(const std::optional<Map> &active, sr_plane p) {
    require(!active || covers(active->shape(1), active->shape(0), p, 32), "bad block mask");
    return active ? active->data() : nullptr;
}

template <typename A> static sr_samples samples_within(const A &a, sr_plane cover) {
    sr_samples result = samples(a);
    require(result.width <= cover.width && result.height <= cover.height, "bad picture size");
    return result;
}

static void widen(Out out, Samples in) {
    sr_plane result = plane(out);
    sr_samples source = samples_within(in, result);
    run([&](const sr_engine *e) { return e->kernels->widen(result, source), true; });
}

static void narrow(nb::ndarray<nb::ndim<2>, nb::device::cpu> out, In in) {
    sr_plane source = plane(in);
    sr_samples result = samples_within(out, source);
    run([&](const sr_engine *e) { return e->kernels->narrow(result, source), true; });
}

static void upscale(Three<Out> out, Size size, Three<Samples> picture) {
    sr_image result = image(out);
    sr_native_image base = native_image(picture);
    require(size[0] > 0 && size[1] > 0 && (size[0] + 31) / 32 * 32 == result.planes[0].width && (size[1] + 15) / 16 * 16 == result.planes[0].height, "bad size");
    run([&](const sr_engine *e) { return sr_upscale(e, &result, {size[0], size[1]}, &base); });
}

// The levels below the luma. The engine has no store, so their memory is malloc()'s.
static nb::list halvings(In luma) {
    sr_plane finest = plane(luma, 1);
    sr_pyramid pyramid;
    run([&](const sr_engine *e) { return sr_new_pyramid(e, &pyramid, finest) || (sr_free_pyramid(e, &pyramid), false); });
    nb::list levels;
    for (const sr_plane *level = pyramid.levels + 1; level < pyramid.levels + pyramid.count; level++)
        levels.append(adopted(level->data, {size_t(level->height), size_t(level->width)}));
    return levels;
}

static sr_pyramid pyramid_of(const vector<In> &levels, sr_plane finest) {
    sr_pyramid pyramid{};
    for (const In &level : levels) pyramid.levels[pyramid.count] = sized(level, finest.width >> pyramid.count, finest.height >> pyramid.count, 1), pyramid.count++;
    return pyramid;
}

static void search(Vectors out, const vector<In> &from, const vector<In> &to, int block, bool bilateral, std::optional<Map> active) {
    require(!from.empty() && from.size() <= SR_MAX_LEVELS && from.size() == to.size(), "bad pyramid");
    sr_plane finest = plane(from[0]);
    sr_pyramid own = pyramid_of(from, finest), other = pyramid_of(to, finest);
    sr_field vectors = field(out, finest, block);
    const uint8_t *blocks = mask(active, finest);
    run([&](const sr_engine *e) { return sr_search(e, vectors, &own, &other, bilateral, blocks); });
}

static void warp(Out out, In in, ConstVectors vectors, int block, bool chroma, std::optional<Map> active) {
    sr_plane source = plane(in), result = sized(out, source.width, source.height);
    sr_field motion = field(vectors, {nullptr, source.width << chroma, source.height << chroma}, block);
    const uint8_t *blocks = mask(active, source);
    run([&](const sr_engine *e) { return sr_warp(e, result, source, motion, chroma, blocks); });
}

static void details(Three<Out> out, Three<In> planes) {
    sr_image source = image(planes), result = image_like(out, source.planes[0]);
    run([&](const sr_engine *e) { return sr_details(e, &result, &source); });
}

static int shrinkage(int base_width, int width) {
    require(base_width > 0 && base_width <= SR_MAX_SIDE && width > 0 && width <= SR_MAX_SIDE, "bad width");
    return sr_shrinkage(base_width, width);
}

static vector<int32_t> conditions(int strength, int shrink, const vector<std::optional<int>> &neighbours) {
    vector<int> strengths;
    for (std::optional<int> own : neighbours) strengths.push_back(own.value_or(SR_NO_NEIGHBOUR));
    vector<int32_t> result(SR_CONDITIONS(neighbours.size()));
    sr_conditions(result.data(), strength, shrink, strengths.data(), int(strengths.size()));
    return result;
}

static void enhance(Three<Out> out, Three<In> planes, const vector<In> &neighbours, const Network &given, const vector<int32_t> &conditions, Map active) {
    sr_image source = image(planes), result = image_like(out, source.planes[0]);
    sr_network network = network_of(given);
    vector<sr_plane> lumas = others_like(neighbours, source.planes[0]);
    require(int(lumas.size()) == network.neighbours && conditions.size() == SR_CONDITIONS(lumas.size()), "the network has other neighbours");
    const uint8_t *blocks = mask(active, source.planes[0]);
    run([&](const sr_engine *e) { return sr_enhance(e, &result, &source, lumas.data(), &network, conditions.data(), blocks); });
}

// `taps` are for the classes M and T. Returns false, and leaves `out` alone, if they change nothing.
static bool filter(Out out, In in, const vector<In> &others, const std::array<vector<int16_t>, 2> &taps, Map classes, bool chroma) {
    sr_plane source = plane(in), result = sized(out, source.width, source.height);
    vector<sr_plane> rest = others_like(others, source);
    require(covers(classes.shape(1), classes.shape(0), source, SR_BLOCK >> chroma), "bad class map");
    require(*std::max_element(classes.data(), classes.data() + classes.size()) < SR_CLASSES, "a class has no filter");
    require(rest.size() <= 1 + SR_MAX_NEIGHBOURS && taps[0].size() <= SR_MAX_TAPS && taps[1].size() <= SR_MAX_TAPS, "bad filter");
    sr_filter fitted{};
    for (int n = 0; n < 2; n++) std::copy(taps[n].begin(), taps[n].end(), fitted.taps[n]);
    if (!sr_filter_acts(&fitted, int(rest.size()))) return false;
    run([&](const sr_engine *e) { return sr_apply_filter(e, result, source, rest.data(), int(rest.size()), &fitted, classes.data(), chroma); });
    return true;
}

template <typename A> static sr_hint_vectors *derived_vectors(const A &a, sr_plane luma) {
    require(covers(a.shape(1), a.shape(0), luma, SR_PLACE) && a.shape(2) == 4, "bad derived vectors");
    return reinterpret_cast<sr_hint_vectors *>(const_cast<int16_t *>(a.data()));
}

static void interpolate(Three<Out> out, Vectors derived, Three<In> before, Three<In> after, ConstVectors vectors, int block, std::array<int16_t, 2> shift) {
    sr_image result = image(out), earlier = image_like(before, result.planes[0]), later = image_like(after, result.planes[0]);
    const sr_image *anchors[2] = {&earlier, &later};
    const int moved[2] = {shift[0], shift[1]};
    sr_hint_vectors *followed = derived_vectors(derived, result.planes[0]);
    sr_field motion = field(vectors, result.planes[0], block);
    run([&](const sr_engine *e) { return sr_interpolate(e, &result, followed, anchors, motion, moved); });
}

static void apply_hints(Three<Out> out, Three<In> guess, ConstVectors derived, Three<In> before, Three<In> after, Table table) {
    sr_image result = image(out), guessed = image_like(guess, result.planes[0]);
    sr_image earlier = image_like(before, result.planes[0]), later = image_like(after, result.planes[0]);
    const sr_image *anchors[2] = {&earlier, &later};
    const sr_hint_vectors *followed = derived_vectors(derived, result.planes[0]);
    require(table.shape(1) * sizeof(int32_t) == sizeof(sr_sent_hint), "bad hints");
    const sr_sent_hint *hints = reinterpret_cast<const sr_sent_hint *>(table.data());
    for (const sr_sent_hint *h = hints; h < hints + table.shape(0); h++)
        require(size_t(h->row) < derived.shape(0) && size_t(h->column) < derived.shape(1) && (h->column || h->predictor != SR_LEFT), "a hint is outside the frame");
    run([&](const sr_engine *e) { return sr_apply_hints(e, &result, &guessed, followed, anchors, hints, table.shape(0)); });
}

static void add_atom(Out out, std::array<int32_t, 6> fields, int16_t step) {
    sr_plane target = plane(out, 1);
    sr_atom atom{fields[0], fields[1], fields[2], fields[3], fields[4], fields[5]};
    require(unsigned(atom.shape_down) < SR_SHAPES && unsigned(atom.shape_across) < SR_SHAPES, "no such shape");
    require(unsigned(atom.y) <= SR_MAX_SIDE && unsigned(atom.x) <= SR_MAX_SIDE && atom.level > -65536 && atom.level < 65536 && step < 16384, "bad atom");
    sr_add_atom(target, &atom, step);
}

static vector<vector<int16_t>> atom_shapes() {
    vector<vector<int16_t>> shapes;
    for (const sr_shape &shape : sr_shapes) shapes.emplace_back(shape.values, shape.values + shape.length);
    return shapes;
}

class Stills {
  public:
    // The pictures are changed in place.
    Stills(const vector<Three<nb::ndarray<nb::ndim<2>, nb::device::cpu>>> &pictures, Array<const uint8_t, 3> symbols, int coded) {
        sr_map map{const_cast<uint8_t *>(symbols.data()), int(symbols.shape(0)), int(symbols.shape(1)), int(symbols.shape(2))};
        require(coded >= 0 && coded <= SR_MAX_GROUP && symbols.shape(0) == size_t(coded / SR_PERIOD), "bad map of stills");
        vector<sr_native_image> bases;
        for (const auto &picture : pictures) {
            bases.push_back(native_image(picture));
            require(picture[0].shape(0) / (SR_STILL_SIDE / 2) >= symbols.shape(1) && picture[0].shape(1) / (SR_STILL_SIDE / 2) >= symbols.shape(2), "the base is too small");
        }
        run([&](const sr_engine *e) { return sr_take_stills(e, &stills, map, bases.data(), int(bases.size()), coded) || (sr_free_stills(&stills), false); });
    }

    Stills(const Stills &) = delete;
    ~Stills() { sr_free_stills(&stills); }

    void paste(Three<Out> planes, int index) const {
        sr_image target = image(planes);
        require(target.planes[0].height / SR_STILL_SIDE >= stills.rows && target.planes[0].width / SR_STILL_SIDE >= stills.columns, "the frame is too small");
        run([&](const sr_engine *) { return sr_paste_stills(&stills, &target, index), true; });
    }

  private:
    sr_stills stills{};
};

void bind_steps(nb::module_ &m) {
    m.def("widen", widen);
    m.def("narrow", narrow);
    m.def("upscale", upscale);
    m.def("halvings", halvings);
    m.def("search", search, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
    m.def("warp", warp, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
    m.def("details", details);
    m.def("shrinkage", shrinkage);
    m.def("conditions", conditions);
    m.def("enhance", enhance);
    m.def("tap_of", sr_tap_of);
    m.def("filter", filter);
    m.def("interpolate", interpolate);
    m.def("apply_hints", apply_hints);
    m.def("add_atom", add_atom);
    m.def("atom_shapes", atom_shapes);
    m.def("is_half", [](Size base, Size size) { return sr_is_half({base[0], base[1]}, {size[0], size[1]}); });
    nb::class_<Stills>(m, "Stills")
        .def(nb::init<const vector<Three<nb::ndarray<nb::ndim<2>, nb::device::cpu>>> &, Array<const uint8_t, 3>, int>())
        .def("paste", &Stills::paste);
}
