// The decoder of sr_codec.h, with the encoder's corrector if it has one.
#include <exception>
#include <utility>

#include "arrays.hpp"

extern "C" {
#include "corrector.h"
}

// Python gets copies, since it can keep an array for longer than the library keeps a plane.
static nb::tuple copy_of(const sr_image *image) {
    auto own = [image](int p) { return array_of(image->planes[p].data, {size_t(image->planes[p].height), size_t(image->planes[p].width)}); };
    return nb::make_tuple(own(0), own(1), own(2));
}

static void copy_back(const sr_image *out, nb::handle planes) {
    auto arrays = nb::cast<Three<In>>(planes);
    sr_image in = image_like(arrays, out->planes[0]);
    for (int p = 0; p < 3; p++) sr_copy_rows(out->planes[p], in.planes[p], {0, in.planes[p].height});
}

// The decoder's frames have no padding between their rows.
template <typename Sample> static nb::tuple copy_of(const sr_picture &picture) {
    auto own = [&picture](int p) {
        sr_size size = sr_plane_size({picture.width, picture.height}, p);
        return array_of(static_cast<const Sample *>(picture.planes[p]), {size_t(size.height), size_t(size.width)});
    };
    return nb::make_tuple(own(0), own(1), own(2));
}

template <typename Call> static auto without_gil(Call call) {
    nb::gil_scoped_release release;
    return call();
}

class Decoder {
  public:
    Decoder(int threads, nb::object given) : corrector(given) {
        sr_settings settings{std::min(threads, SR_MAX_THREADS), SR_MAX_SIDE, SR_MAX_SIDE};
        check(sr_verdict_of(sr_open_with(&decoder, &settings, current_engine().kernels, given.is_none() ? nullptr : &hooks)));
    }

    Decoder(const Decoder &) = delete;
    ~Decoder() { close(); }

    void close() { without_gil([own = std::exchange(decoder, nullptr)] { sr_close(own); }); }
    void flush() { sr_flush(open()); }
    void skip_group(const nb::bytes &message) { check(sr_verdict_of(sr_skip_group(open(), bytes_of(message).data, message.size()))); }

    void reset() {
        if (decoder) without_gil([this] { sr_reset(decoder); });
        failure = nullptr;
    }

    void send_picture(Three<Samples> planes, const nb::bytes &message) {
        sr_native_image base = native_image(planes);
        sr_picture picture{{}, {}, base.planes[0].width, base.planes[0].height, base.planes[0].depth};
        for (int p = 0; p < 3; p++) picture.planes[p] = base.planes[p].data, picture.strides[p] = base.planes[p].stride;
        sr_bytes bytes = bytes_of(message);
        check(sr_verdict_of(without_gil([&, own = open()] { return sr_send_picture(own, &picture, bytes.data, bytes.size, 0); })));
    }

    // The planes and whether they lack their weights, or None. The package conceals damage itself, in both modes alike.
    nb::object receive_frame() {
        sr_frame frame;
        sr_status status = without_gil([&, own = open()] { return sr_receive_frame(own, &frame); });
        if (failure) std::rethrow_exception(failure);
        if (status == SR_AGAIN) return nb::none();
        check(status ? sr_verdict_of(status) : sr_damage(frame.fault));
        nb::tuple planes = frame.picture.bit_depth == 8 ? copy_of<uint8_t>(frame.picture) : copy_of<uint16_t>(frame.picture);
        return nb::make_tuple(planes, frame.fidelity == SR_LACKS_WEIGHTS);
    }

  private:
    sr_decoder *open() const {
        require(decoder, "the decoder is closed");
        return decoder;
    }

    // On any of the library's threads. The first exception is kept for receive_frame to raise; the GIL guards it.
    template <typename Call> static bool ask(void *context, Call call) {
        Decoder &self = *static_cast<Decoder *>(context);
        nb::gil_scoped_acquire acquire;
        try {
            call(self.corrector);
            return true;
        } catch (const std::exception &) {
            if (!self.failure) self.failure = std::current_exception();
            return false;
        }
    }

    static bool choose_coded(void *self, int place, const sr_image *result, const sr_image *upscaled, bool *takes_upscaled) {
        return ask(self, [&](nb::handle corrector) {
            nb::tuple plain = copy_of(upscaled);
            *takes_upscaled = corrector.attr("coded")(place, copy_of(result), plain).is(plain);
        });
    }

    static bool make_dropped(void *self, int place, const int ends[2], const sr_image *const anchors[2], const sr_image *out) {
        return ask(self, [&](nb::handle corrector) {
            copy_back(out, corrector.attr("dropped")(place, nb::make_tuple(ends[0], ends[1]), copy_of(anchors[0]), copy_of(anchors[1])));
        });
    }

    static bool add_atoms(void *self, int place, const sr_image *image) {
        return ask(self, [&](nb::handle corrector) { copy_back(image, corrector.attr("repaired")(place, copy_of(image))); });
    }

    nb::object corrector;
    const sr_corrector hooks{this, choose_coded, make_dropped, add_atoms};
    std::exception_ptr failure;
    sr_decoder *decoder = nullptr;
};

void bind_decoder(nb::module_ &m) {
    nb::class_<Decoder>(m, "Decoder")
        .def(nb::init<int, nb::object>(), nb::arg(), nb::arg().none())
        .def("send_picture", &Decoder::send_picture)
        .def("receive_frame", &Decoder::receive_frame)
        .def("skip_group", &Decoder::skip_group)
        .def("flush", &Decoder::flush)
        .def("reset", &Decoder::reset)
        .def("close", &Decoder::close);
}
