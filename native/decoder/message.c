#include "message.h"

#define CHECKSUM_BYTES 2
#define REFERENCE_BYTES 3
#define NO_SUCH_WEIGHTS (1 << 8 * REFERENCE_BYTES)
#define LAST_TAG (INT64_C(1) << 62) /* where the sum of the directory's steps is held, so that it cannot overflow */

/* A fuzzer would get almost nothing past the checks. */
#if defined(FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION)
#define CHECKS_COUNT false
#else
#define CHECKS_COUNT true
#endif

static uint32_t crc32(const uint8_t *data, size_t size) {
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < size; i++) {
        crc ^= data[i];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

/* It is zero over bytes that end in their own checksum. */
static uint16_t crc16(sr_bytes bytes) {
    uint16_t crc = UINT16_MAX;
    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= (uint16_t)(bytes.data[i] << 8);
        for (int bit = 0; bit < 8; bit++) crc = (uint16_t)(crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0));
    }
    return crc;
}

int32_t sr_reference_to(sr_bytes weights) { return (int32_t)(crc32(weights.data, weights.size) % NO_SUCH_WEIGHTS); }

int32_t sr_read_reference(sr_bytes section) {
    return section.size == REFERENCE_BYTES ? section.data[0] << 16 | section.data[1] << 8 | section.data[2] : NO_SUCH_WEIGHTS;
}

typedef struct { int64_t tag, size; bool more; } directory_entry;

static directory_entry read_entry(sr_bits *bits, int64_t previous_tag) {
    int64_t tag = previous_tag + sr_golomb(bits, 0) + 1;
    bool more = sr_flag(bits);
    return (directory_entry){tag < LAST_TAG ? tag : LAST_TAG, more ? sr_golomb(bits, 3) : 0, more};
}

/* The directory is read twice: first to check it and find its end, where the contents start. */
sr_verdict sr_visit_sections(sr_bytes body, sr_section_visitor *visit, void *context) {
    if (!body.size) return sr_verdict_of(SR_OK);
    sr_bits bits = {.bytes = body};
    uint64_t listed = 0;
    for (directory_entry entry = {.more = true}; entry.more && !bits.fault;) {
        entry = read_entry(&bits, entry.tag);
        listed += (uint64_t)entry.size;
        sr_bits_require(&bits, listed + sr_bytes_read(&bits) <= body.size, "a section of the side information runs past its end");
    }
    if (bits.fault) return sr_damage(bits.fault);
    size_t start = sr_bytes_read(&bits);
    bits.position = 0;
    for (directory_entry entry = {.more = true}; entry.more; start += (size_t)entry.size) {
        entry = read_entry(&bits, entry.tag);
        visit(context, entry.tag, (sr_bytes){body.data + start, entry.more ? (size_t)entry.size : body.size - start});
    }
    return sr_verdict_of(SR_OK);
}

static void keep_section(void *context, int64_t tag, sr_bytes content) {
    sr_message *message = context;
    if (tag < (message->header.version == 1 ? SR_WEIGHTS_TAG : SR_TAGS)) message->sections[tag] = content;
}

static sr_verdict read_checked_header(sr_bytes bytes, sr_message *message) {
    sr_bits bits = {.bytes = bytes};
    sr_read_header_fields(&bits, &message->header);
    size_t size = sr_bytes_read(&bits);
    sr_bits_require(&bits, size < bytes.size && (!CHECKS_COUNT || bytes.data[size] == (uint8_t)crc32(bytes.data, size)),
                    "the side information's header fails its checksum");
    message->has_header = !bits.fault;
    if (message->has_header) message->body = (sr_bytes){bytes.data + size + 1, bytes.size - size - 1};
    return sr_damage(bits.fault);
}

sr_verdict sr_read_message(sr_bytes bytes, sr_message *message) {
    *message = (sr_message){0};
    if (bytes.size <= CHECKSUM_BYTES || (CHECKS_COUNT && crc16(bytes))) {
        read_checked_header(bytes, message);
        return sr_damage("the side information fails its checksum");
    }
    if (bytes.data[0] >> 4 > SR_VERSION) return sr_verdict_of(SR_NEWER);
    sr_verdict verdict = read_checked_header((sr_bytes){bytes.data, bytes.size - CHECKSUM_BYTES}, message);
    return verdict.status ? verdict : sr_visit_sections(message->body, keep_section, message);
}

sr_status sr_read_group(const uint8_t *bytes, size_t size, sr_group *group) {
    sr_message message;
    sr_status status = sr_read_message((sr_bytes){bytes, size}, &message).status;
    if (status) return status;
    if (!message.header.adaptive) return SR_CLASSIC;
    if (message.header.width > SR_MAX_SIDE || message.header.height > SR_MAX_SIDE) return SR_TOO_LARGE;
    sr_bytes weights = message.sections[SR_WEIGHTS_TAG], reference = message.sections[SR_REFERENCE_TAG];
    *group = message.header.group;
    group->carries_weights = weights.data;
    group->weights = weights.data ? sr_reference_to(weights) : reference.data ? sr_read_reference(reference) : -1;
    return SR_OK;
}
