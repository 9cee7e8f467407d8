// The Python face of the classic kernels. Every shape is checked here, so that no argument can crash them.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "classic.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace {

template <typename... Traits> using Array = nb::ndarray<Traits..., nb::c_contig, nb::device::cpu>;
using InPlane = Array<nb::ro, nb::ndim<2>>;
using OutPlane = Array<nb::ndim<2>>;
using Classes = Array<const uint8_t, nb::ndim<2>>;
using InMatches = Array<const int16_t, nb::shape<-1, -1, 3>>;
using OutMatches = Array<int16_t, nb::shape<-1, -1, 3>>;

constexpr size_t MAX_SIDE = 1 << 20;  // far from overflowing any coordinate

void require(bool condition, const char *message) {
    if (!condition) throw nb::value_error(message);
}

template <typename A> Plane plane_of(const A &array) {
    const bool wide = array.dtype() == nb::dtype<uint16_t>();
    require(wide || array.dtype() == nb::dtype<uint8_t>(), "a plane must hold uint8 or uint16");
    require(array.size() && array.shape(0) <= MAX_SIDE && array.shape(1) <= MAX_SIDE, "a plane is empty or too large");
    require(!wide || uintptr_t(array.data()) % 2 == 0, "a plane is not aligned");
    return {const_cast<void *>(array.data()), int(array.shape(1)), int(array.shape(0)), wide};
}

template <typename A> Plane plane_like(const A &array, const Plane &other) {
    const Plane plane = plane_of(array);
    require(plane.wide == other.wide, "the planes differ in sample type");
    return plane;
}

// The map must have one class for each block of `plane`, whose blocks are `side` samples across.
ClassMap map_of(const Classes &classes, const Plane &plane, int side) {
    const int columns = (plane.width + side - 1) / side, rows = (plane.height + side - 1) / side;
    require(classes.shape(0) == size_t(rows) && classes.shape(1) == size_t(columns), "the map does not fit the plane");
    return {classes.data(), columns, rows};
}

template <typename A> void check_matches(const A &matches, const ClassMap &map) {
    require(matches.shape(0) == size_t(map.rows) && matches.shape(1) == size_t(map.columns),
            "the matches do not fit the map");
}

int side_of(bool chroma) { return chroma ? CHROMA_SIDE : LUMA_SIDE; }

void downsample(const InPlane &full, const Classes &classes, int phase, bool chroma, const OutPlane &base) {
    const Plane in = plane_of(full), out = plane_like(base, in);
    const ClassMap map = map_of(classes, in, 2 * side_of(chroma));
    require(0 <= phase && phase < PHASES, "the phase must be from 0 to 3");
    nb::gil_scoped_release released;
    classic_downsample(&in, &map, side_of(chroma), phase, &out);
}

void smooth(const InPlane &luma, const OutPlane &smoothed) {
    const Plane in = plane_of(luma), out = plane_of(smoothed);
    require(out.wide && out.width == in.width && out.height == in.height, "the result must be uint16 of the same size");
    nb::gil_scoped_release released;
    classic_smooth(&in, &out);
}

void refine(const InPlane &own, const InPlane &neighbour, const Classes &classes, const OutMatches &matches) {
    const Plane first = plane_of(own), second = plane_like(neighbour, first);
    const ClassMap map = map_of(classes, first, LUMA_SIDE);
    check_matches(matches, map);
    nb::gil_scoped_release released;
    classic_refine(&first, &second, &map, reinterpret_cast<Match *>(matches.data()));
}

void upsample(const InPlane &own, const std::array<std::optional<InPlane>, PHASES> &phases,
              const std::vector<std::pair<InPlane, InMatches>> &neighbours, const Classes &classes, bool chroma,
              const OutPlane &full) {
    const Plane out = plane_of(full);
    const ClassMap map = map_of(classes, out, 2 * side_of(chroma));
    require(neighbours.size() <= MAX_NEIGHBOURS, "too many neighbours");
    Sources sources = {};
    sources.own = plane_like(own, out);
    for (int p = 0; p < PHASES; p++)
        if (phases[p]) sources.phases[p] = plane_like(*phases[p], out);
    for (const auto &[plane, matches] : neighbours) {
        check_matches(matches, map);
        sources.neighbours[sources.neighbour_count] = plane_like(plane, out);
        sources.matches[sources.neighbour_count++] = reinterpret_cast<const Match *>(matches.data());
    }
    nb::gil_scoped_release released;
    classic_upsample(&sources, &map, side_of(chroma), &out);
}

}  // namespace

NB_MODULE(_classic, m) {
    // Outputs are never converted: the kernel would fill a copy.
    m.def("downsample", downsample, "full"_a, "classes"_a, "phase"_a, "chroma"_a, "base"_a.noconvert());
    m.def("smooth", smooth, "luma"_a, "smoothed"_a.noconvert());
    m.def("refine", refine, "own"_a, "neighbour"_a, "classes"_a, "matches"_a.noconvert());
    m.def("upsample", upsample, "own"_a, "phases"_a, "neighbours"_a, "classes"_a, "chroma"_a, "full"_a.noconvert());
}
