#include "carriage.h"

#include <string.h>

#define USER_DATA_UNREGISTERED 5
#define H264_SEI 6
#define HEVC_PREFIX_SEI 39
#define AV1_METADATA 5
#define AV1_HAS_SIZE 0x02
#define AV1_HAS_EXTENSION 0x04

static const uint8_t SEI_UUID[] = {0x9d, 0x5e, 0x7c, 0x41, 0xb3, 0xa8, 0x4f, 0x26, 0x8c, 0x17, 0xe2, 0x53, 0x6f, 0xa4, 0xd9, 0xb1};
static const uint8_t MPEG4_SIGNATURE[] = {0xb2, 'S', 'R', 'v', 'c'};
static const uint8_t AV1_SIGNATURE[] = {0x04, 0xff, 'S', 'R', 'v', 'c'};

typedef struct { const uint8_t *at, *end; } span;

/* The latest message found lies at the start of `buffer`. */
typedef struct {
    sr_base_codec codec;
    uint8_t *buffer;
    size_t size;
    sr_message_visitor *visit;
    void *context;
} finder;

static size_t length_of(span s) { return (size_t)(s.end - s.at); }

/* The next `size` bytes, or as many as are left. */
static span take(span *s, uint64_t size) {
    span taken = {s->at, size < length_of(*s) ? s->at + size : s->end};
    s->at = taken.end;
    return taken;
}

static bool take_prefix(span *s, const uint8_t *prefix, size_t size) {
    if (length_of(*s) < size || memcmp(s->at, prefix, size)) return false;
    s->at += size;
    return true;
}

static span without_trailing_zeros(span s) {
    while (s.end > s.at && !s.end[-1]) s.end--;
    return s;
}

static void found(finder *f, span message) {
    f->size = length_of(message);
    memmove(f->buffer, message.at, f->size);
    if (f->visit) f->visit(f->context, f->buffer, f->size);
}

/* Undoes emulation prevention (H.264 clause 7.4.1). */
static span unescape(uint8_t *out, span in) {
    uint8_t *end = out;
    for (int zeros = 0; in.at < in.end; in.at++) {
        if (zeros < 2 || *in.at != 3) *end++ = *in.at;
        zeros = *in.at ? 0 : zeros + (zeros < 2);
    }
    return (span){out, end};
}

/* Undoes consistent overhead byte stuffing. */
static span unstuff(uint8_t *out, span in) {
    uint8_t *end = out;
    while (in.at < in.end) {
        int step = *in.at++;
        span run = take(&in, step ? (uint64_t)step - 1 : 0);
        memcpy(end, run.at, length_of(run));
        end += length_of(run);
        if (step < 255 && in.at < in.end) *end++ = 0;
    }
    return (span){out, end};
}

static uint64_t read_sei_number(span *s) {
    uint64_t value = 0;
    while (s->at < s->end) {
        value += *s->at;
        if (*s->at++ != 255) break;
    }
    return value;
}

/* The unit is unescaped behind the latest message. There is room, since that came from an earlier part of the packet. */
static void search_sei(finder *f, span escaped) {
    for (span rest = unescape(f->buffer + f->size, escaped); length_of(rest) > 1;) {
        uint64_t kind = read_sei_number(&rest), size = read_sei_number(&rest);
        span payload = take(&rest, size);
        if (kind == USER_DATA_UNREGISTERED && take_prefix(&payload, SEI_UUID, sizeof SEI_UUID)) found(f, payload);
    }
}

static void search_unit(finder *f, span unit) {
    unit = without_trailing_zeros(unit);
    if (f->codec == SR_MPEG4) {
        if (take_prefix(&unit, MPEG4_SIGNATURE, sizeof MPEG4_SIGNATURE)) found(f, unstuff(f->buffer, unit));
    } else if (length_of(unit) && (f->codec == SR_H264 ? (*unit.at & 31) == H264_SEI : (*unit.at >> 1 & 63) == HEVC_PREFIX_SEI)) {
        take(&unit, f->codec == SR_H264 ? 1 : 2);
        search_sei(f, unit);
    }
}

/* What comes before the next start code. `s` moves past that code. */
static span take_to_start_code(span *s) {
    for (size_t i = 2; i < length_of(*s); i += s->at[i] ? 3 : 1)
        if (s->at[i] == 1 && !s->at[i - 1] && !s->at[i - 2]) {
            span before = take(s, i - 2);
            s->at += 3;
            return before;
        }
    return take(s, length_of(*s));
}

static span take_sized_unit(span *s, int length_size) {
    uint64_t size = 0;
    for (span length = take(s, (uint64_t)length_size); length.at < length.end; length.at++) size = size << 8 | *length.at;
    return take(s, size);
}

/* A number that does not end takes the rest of the packet with it. */
static uint64_t read_leb128(span *s) {
    uint64_t value = 0;
    for (int n = 0; n < 8 && s->at < s->end; n++) {
        value |= (uint64_t)(*s->at & 127) << 7 * n;
        if (*s->at++ < 128) return value;
    }
    s->at = s->end;
    return 0;
}

static void search_obu(finder *f, span *rest) {
    int header = *rest->at;
    take(rest, header & AV1_HAS_EXTENSION ? 2 : 1);
    uint64_t size = header & AV1_HAS_SIZE ? read_leb128(rest) : length_of(*rest);
    span body = take(rest, size);
    if ((header >> 3 & 15) != AV1_METADATA || !take_prefix(&body, AV1_SIGNATURE, sizeof AV1_SIGNATURE)) return;
    body = without_trailing_zeros(body);
    found(f, (span){body.at, body.end - (body.end > body.at)}); /* less the trailing byte */
}

size_t sr_visit_messages(sr_base_codec codec, int length_size, const uint8_t *packet, size_t size, uint8_t *message,
                         sr_message_visitor *visit, void *context) {
    if (!size || (unsigned)codec > SR_AV1 || (unsigned)length_size > 4) return 0;
    finder f = {codec, message, 0, visit, context};
    span rest = {packet, packet + size};
    if (codec == SR_AV1) {
        while (length_of(rest)) search_obu(&f, &rest);
    } else if (length_size && codec != SR_MPEG4) {
        while (length_of(rest)) search_unit(&f, take_sized_unit(&rest, length_size));
    } else {
        take_to_start_code(&rest);
        while (length_of(rest)) search_unit(&f, take_to_start_code(&rest));
    }
    return f.size;
}

size_t sr_find_message(sr_base_codec codec, int length_size, const uint8_t *packet, size_t size, uint8_t *message) {
    return sr_visit_messages(codec, length_size, packet, size, message, NULL, NULL);
}
