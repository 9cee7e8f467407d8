/* Reading bit fields, most significant bit first. */
#pragma once
#include "sr_codec.h"

#define SR_MAX_GOLOMB_PREFIX 48

/* `data` is NULL for a section that is absent, as opposed to empty. */
typedef struct { const uint8_t *data; size_t size; } sr_bytes;

/* The first fault stays, and past the end all bits are zero. So a reader need check only once, when it is done. */
typedef struct { sr_bytes bytes; uint64_t position; const char *fault; } sr_bits;

static inline void sr_bits_require(sr_bits *bits, bool holds, const char *fault) {
    if (!holds && !bits->fault) bits->fault = fault;
}

static inline size_t sr_bytes_read(const sr_bits *bits) { return (size_t)((bits->position + 7) / 8); }

static inline bool sr_flag(sr_bits *bits) {
    bool inside = bits->position / 8 < bits->bytes.size;
    sr_bits_require(bits, inside, "the side information ends early");
    if (!inside) return false;
    uint64_t at = bits->position++;
    return bits->bytes.data[at / 8] >> (7 - at % 8) & 1;
}

static inline int64_t sr_fixed(sr_bits *bits, int width) {
    int64_t value = 0;
    while (width--) value = 2 * value + sr_flag(bits);
    return value;
}

/* An Exp-Golomb code, whose order is at most 10. */
static inline int64_t sr_golomb(sr_bits *bits, int order) {
    for (int prefix = 0; prefix <= SR_MAX_GOLOMB_PREFIX; prefix++)
        if (sr_flag(bits)) return (INT64_C(1) << (prefix + order)) + sr_fixed(bits, prefix + order) - (INT64_C(1) << order);
    sr_bits_require(bits, false, "the side information holds a number that is too long");
    return 0;
}
