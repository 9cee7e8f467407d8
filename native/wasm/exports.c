/* The decoder library as sr_codec/playback/web/library.js calls it. Structures cross as lists of numbers, so that the
 * script need not know their layout. An instance of the module has one decoder. */
#include <string.h>

#include "sr_codec.h"

#define EXPORT(name) __attribute__((export_name(#name))) name

static sr_decoder *decoder;
static double fields[16];

#define REPORT(...) memcpy(fields, (double[]){__VA_ARGS__}, sizeof(double[]){__VA_ARGS__})

/* Where read_group and receive_frame leave their results. */
const double *EXPORT(results)(void) { return fields; }

size_t EXPORT(find_message)(bool is_av1, int length_size, const uint8_t *packet, size_t size, uint8_t *message) {
    return sr_find_message(is_av1 ? SR_AV1 : SR_H264, length_size, packet, size, message);
}

sr_status EXPORT(read_group)(const uint8_t *message, size_t size) {
    static sr_group group;
    sr_status status = sr_read_group(message, size, &group);
    const sr_format *f = &group.format;
    REPORT(group.frames, group.pictures, group.weights, group.carries_weights, f->width, f->height, f->bit_depth,
           (double)f->pixel_aspect.numerator / f->pixel_aspect.denominator, f->rotation, f->primaries, f->transfer,
           f->matrix, f->full_range);
    return status;
}

/* Discards the group before. `weights` is an earlier message that carries the next group's weights, or is empty. */
sr_status EXPORT(begin_group)(const uint8_t *weights, size_t size) {
    sr_status status = decoder ? SR_OK : sr_open(&decoder, NULL);
    if (status != SR_OK) return status;
    sr_reset(decoder);
    return size ? sr_skip_group(decoder, weights, size) : SR_OK;
}

/* The planes lie end to end without padding, and the sides are even. */
sr_status EXPORT(send_picture)(const uint8_t *samples, int width, int height, int bit_depth, const uint8_t *message, size_t size) {
    ptrdiff_t stride = (ptrdiff_t)width * (bit_depth > 8 ? 2 : 1), luma = stride * height;
    sr_picture picture = {{samples, samples + luma, samples + luma + luma / 4}, {stride, stride / 2, stride / 2}, width, height, bit_depth};
    return sr_send_picture(decoder, &picture, message, size, 0);
}

void EXPORT(end_group)(void) { sr_flush(decoder); }

sr_status EXPORT(receive_frame)(void) {
    sr_frame frame;
    sr_status status = sr_receive_frame(decoder, &frame);
    if (status != SR_OK) return status;
    const sr_picture *p = &frame.picture;
    REPORT(frame.fidelity == SR_CONCEALED, (double)frame.start / frame.ticks_per_second,
           (double)frame.duration / frame.ticks_per_second, p->width, p->height, p->bit_depth, (uintptr_t)p->planes[0],
           p->strides[0], (uintptr_t)p->planes[1], p->strides[1], (uintptr_t)p->planes[2], p->strides[2]);
    return SR_OK;
}
