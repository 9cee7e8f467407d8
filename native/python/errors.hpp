// The library's verdicts as the package's exceptions, and the reading of a message, which both extensions do.
#pragma once
#include <nanobind/nanobind.h>

#include <new>
#include <string>

extern "C" {
#include "message.h"
}

namespace nb = nanobind;

inline void require(bool holds, const char *what) {
    if (!holds) throw nb::value_error(what);
}

[[noreturn]] inline void raise_error(const char *name, const std::string &text) {
    PyErr_SetString(nb::module_::import_("sr_codec.errors").attr(name).ptr(), text.c_str());
    throw nb::python_error();
}

inline void check(sr_verdict verdict) {
    if (verdict.status == SR_NO_MEMORY) throw std::bad_alloc();
    require(verdict.status != SR_INVALID, verdict.fault);
    if (verdict.status) raise_error(verdict.status == SR_NEWER ? "NewerStreamError" : "StreamError", verdict.fault);
}

inline sr_bytes bytes_of(const nb::bytes &data) { return {static_cast<const uint8_t *>(data.data()), data.size()}; }
