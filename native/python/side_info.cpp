// sr_codec._side_info: finding messages in packets, and reading their headers and directories, for both modes.
#include <nanobind/stl/tuple.h>

#include <vector>

#include "errors.hpp"

extern "C" {
#include "carriage.h"
}

// The visitors go through Python's C interface, since no exception may pass through the library's C.
static void raise_if_failed() {
    if (PyErr_Occurred()) throw nb::python_error();
}

static nb::object new_bytes(sr_bytes content) {
    return nb::steal(PyErr_Occurred() ? nullptr : PyBytes_FromStringAndSize(reinterpret_cast<const char *>(content.data), Py_ssize_t(content.size)));
}

static void append_message(void *list, const uint8_t *message, size_t size) {
    if (nb::object item = new_bytes({message, size})) PyList_Append(static_cast<PyObject *>(list), item.ptr());
}

static void store_section(void *dict, int64_t tag, sr_bytes content) {
    if (nb::object value = new_bytes(content))
        if (nb::object key = nb::steal(PyLong_FromLongLong(tag))) PyDict_SetItem(static_cast<PyObject *>(dict), key.ptr(), value.ptr());
}

static nb::list find_messages(int codec, const nb::bytes &packet) {
    std::vector<uint8_t> latest(packet.size());
    nb::list messages;
    sr_visit_messages(sr_base_codec(codec), 0, bytes_of(packet).data, packet.size(), latest.data(), append_message, messages.ptr());
    raise_if_failed();
    return messages;
}

static nb::dict sections_of(sr_bytes body) {
    nb::dict sections;
    sr_visit_sections(body, store_section, sections.ptr());
    raise_if_failed();
    return sections;
}

static nb::dict fields_of(const sr_header &header) {
    const sr_format &format = header.group.format;
    nb::list durations, coded;
    for (int n = 0; n < header.group.frames; n++) durations.append(header.group.durations[n]), coded.append(header.group.coded[n]);
    nb::dict fields;
    fields["version"] = header.version, fields["adaptive"] = header.adaptive, fields["lead"] = header.lead;
    fields["width"] = header.width, fields["height"] = header.height;
    fields["frame_rate"] = nb::make_tuple(format.frame_rate.numerator, format.frame_rate.denominator);
    fields["pixel_aspect"] = nb::make_tuple(format.pixel_aspect.numerator, format.pixel_aspect.denominator);
    fields["bit_depth"] = format.bit_depth, fields["rotation"] = format.rotation;
    fields["colour"] = nb::make_tuple(format.primaries, format.transfer, format.matrix, format.full_range);
    fields["ticks_per_second"] = header.group.ticks_per_second, fields["durations"] = durations, fields["coded"] = coded;
    return fields;
}

static std::tuple<nb::object, nb::dict, nb::object> read_message(const nb::bytes &data) {
    sr_message message;
    sr_verdict verdict = sr_read_message(bytes_of(data), &message);
    if (verdict.status == SR_NEWER)
        raise_error("NewerStreamError", "the side information has version " + std::to_string(bytes_of(data).data[0] >> 4) +
                                            ", and this sr-codec reads up to " + std::to_string(SR_VERSION) + ": upgrade sr-codec");
    nb::object header = message.has_header ? nb::object(fields_of(message.header)) : nb::none();
    if (verdict.status) return {header, nb::dict(), nb::str(verdict.fault)};
    return {header, sections_of(message.body), nb::none()};
}

NB_MODULE(_side_info, m) {
    m.attr("H264") = int(SR_H264), m.attr("HEVC") = int(SR_HEVC), m.attr("MPEG4") = int(SR_MPEG4), m.attr("AV1") = int(SR_AV1);
    m.def("find_messages", find_messages);
    m.def("read_message", read_message);
}
