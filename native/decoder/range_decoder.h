/* The adaptive binary range decoder: "Range decoding" in docs/adaptive-format.md. */
#pragma once
#include "bits.h"

#define SR_MAX_MAGNITUDE_BITS 16

/* The first fault stays, and decoding can go on after it with any values in range. */
typedef struct { sr_bytes bytes; size_t position; uint64_t range, offset; const char *fault; } sr_range_decoder;

/* Each count is held less one, so that a zeroed context is a fresh one. */
typedef struct { uint16_t counts[2]; } sr_context;

/* The contexts of one name of signed numbers. */
typedef struct { sr_context length[SR_MAX_MAGNITUDE_BITS + 1]; } sr_number_contexts;

static inline void sr_range_require(sr_range_decoder *d, bool holds, const char *fault) {
    if (!holds && !d->fault) d->fault = fault;
}

static inline void sr_range_shift_in(sr_range_decoder *d) {
    d->offset = d->offset << 8 | (d->position < d->bytes.size ? d->bytes.data[d->position++] : 0);
    d->range <<= 8;
}

static inline sr_range_decoder sr_range_start(sr_bytes bytes) {
    sr_range_decoder d = {bytes, 0, 1, 0, NULL};
    for (int n = 0; n < 4; n++) sr_range_shift_in(&d);
    return d;
}

static inline bool sr_range_decide(sr_range_decoder *d, uint64_t split) {
    bool value = d->offset >= split;
    if (value) d->offset -= split;
    d->range = value ? d->range - split : split;
    while (d->range < 1 << 24) sr_range_shift_in(d);
    return value;
}

static inline int sr_range_bits(sr_range_decoder *d, int width) {
    int value = 0;
    while (width--) value = 2 * value + sr_range_decide(d, d->range / 2);
    return value;
}

static inline bool sr_range_bit(sr_range_decoder *d, sr_context *context) {
    unsigned zeros = context->counts[0] + 1u, total = zeros + context->counts[1] + 1u;
    bool value = sr_range_decide(d, d->range / total * zeros);
    context->counts[value] += 2;
    if (total >= 1024) context->counts[0] /= 2, context->counts[1] /= 2;
    return value;
}

static inline int sr_range_signed(sr_range_decoder *d, sr_number_contexts *contexts) {
    int length = 0;
    while (length <= SR_MAX_MAGNITUDE_BITS && sr_range_bit(d, &contexts->length[length])) length++;
    sr_range_require(d, length <= SR_MAX_MAGNITUDE_BITS, "a number in the side information is too large");
    if (!length || d->fault) return 0;
    int magnitude = 1 << (length - 1) | sr_range_bits(d, length - 1);
    return sr_range_bits(d, 1) ? -magnitude : magnitude;
}
