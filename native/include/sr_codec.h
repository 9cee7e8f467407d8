/* The decoder of sr-codec's adaptive mode: base pictures and their messages in, full-size frames out.
 *
 * The host demuxes the file and decodes the base stream with any decoder that follows its standard. Then:
 *
 *     for each packet:                 message = sr_find_message(packet), kept until the packet's picture comes out
 *     for each picture, as displayed:  sr_send_picture(picture, its message), then sr_receive_frame until SR_AGAIN
 *     at the end:                      sr_flush, then sr_receive_frame until SR_AGAIN
 *     after a seek:                    sr_reset, then go on from any picture that has a message
 *
 * A message describes a group: up to 64 frames that are rebuilt from that message and the group's own pictures. It
 * travels with the first of them. A group can leave frames out of the base, so one picture can give several frames.
 *
 * Packets and messages may hold any bytes. The frames are the same on every CPU and with any number of threads.
 * Calls on one decoder must not overlap; separate decoders share nothing. */
#ifndef SR_CODEC_H
#define SR_CODEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define SR_API __attribute__((visibility("default")))
#else
#define SR_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SR_OK = 0,
    SR_AGAIN = 1,     /* Not an error: send a picture before receiving more, or receive before sending more. */
    SR_DAMAGED = 2,   /* There is no usable message. */
    SR_NEWER = 3,     /* The message has a later version, or names a later network, than this library knows. */
    SR_CLASSIC = 4,   /* The group is in classic mode, which only the Python package decodes. */
    SR_TOO_LARGE = 5, /* The frames or the base picture are past the size limit. */
    SR_INVALID = 6,   /* An argument is out of range. */
    SR_NO_MEMORY = 7,
} sr_status;

/* A phrase in English, in static storage. */
SR_API const char *sr_status_text(sr_status status);

/* ---- Messages ---- */

typedef enum { SR_H264 = 0, SR_HEVC = 1, SR_MPEG4 = 2, SR_AV1 = 3 } sr_base_codec;

/* Copies a packet's message to `message`, which must have room for `size` bytes. Returns its length, or 0 for none.
 *
 * `length_size` is for H.264 and HEVC: 0 if NAL units follow start codes, as in a raw stream or MPEG-TS, or else the
 * bytes (1 to 4, usually 4) of the length in front of each, as in MP4 and Matroska. */
SR_API size_t sr_find_message(sr_base_codec codec, int length_size, const uint8_t *packet, size_t size, uint8_t *message);

typedef struct { int32_t numerator, denominator; } sr_ratio;

typedef struct {
    int32_t width, height, bit_depth;    /* The depth is 8 or 10. */
    sr_ratio frame_rate;                 /* Nominal: each frame has its own duration. */
    sr_ratio pixel_aspect;               /* A pixel's width over its height, before rotation. */
    int32_t rotation;                    /* Degrees, counter-clockwise, by which a player turns the frames. */
    int32_t primaries, transfer, matrix; /* ITU-T H.273 code points; 2 is "unspecified". */
    bool full_range;
} sr_format;

#define SR_MAX_FRAMES 256

/* What a message says of its group. */
typedef struct {
    sr_format format;
    int32_t frames, pictures; /* How many frames the group gives, and how many base pictures it takes. */
    int32_t weights;          /* Identifies the fitted weights that the group uses; -1 for none. */
    bool carries_weights;     /* If not, they are in the latest earlier message that does: see sr_skip_group. */
    int64_t ticks_per_second;
    int64_t durations[SR_MAX_FRAMES]; /* Of each frame, in ticks. */
    bool coded[SR_MAX_FRAMES];        /* Whether each frame has a base picture. */
} sr_group;

/* Describes a message's group, so that a host can plan a seek or share groups out. Decoding does not need this call.
 * Returns SR_OK, SR_DAMAGED, SR_NEWER, SR_CLASSIC, or SR_TOO_LARGE for a side past 65,536. */
SR_API sr_status sr_read_group(const uint8_t *message, size_t size, sr_group *group);

/* ---- Decoding ---- */

/* A 4:2:0 picture. Chroma sides are half those of luma, rounded up. At depth 8 a sample is a uint8_t, and at depth 10
 * an aligned uint16_t. */
typedef struct {
    const void *planes[3]; /* Y, U and V. */
    ptrdiff_t strides[3];  /* Bytes from one row to the next. */
    int32_t width, height, bit_depth;
} sr_picture;

typedef enum {
    SR_EXACT = 0,
    SR_LACKS_WEIGHTS = 1, /* The group's fitted weights never came, so the general ones served. */
    SR_CONCEALED = 2,     /* The message is damaged or lost: this is the latest base picture, plainly scaled. */
} sr_fidelity;

typedef struct {
    sr_picture picture;
    sr_format format; /* It can change from one group to the next. */
    sr_fidelity fidelity;
    const char *fault; /* Why the frame is concealed, in static storage; else NULL. */
    int64_t tag;       /* The one sent with the group's first picture. */
    int64_t start;     /* Ticks from the start of the group. */
    int64_t duration, ticks_per_second;
} sr_frame;

/* Zero asks for a field's default. */
typedef struct {
    /* How many threads rebuild frames, at most 256. With one, the default, none is started and sr_receive_frame does
     * the work. A library built without threads always uses one. */
    int32_t threads;
    /* The limit on a frame's size: 8192 by default, and at most 65,536. A base picture may have as many pixels as this
     * size with 128 added to each side. */
    int32_t max_width, max_height;
} sr_settings;

typedef struct sr_decoder sr_decoder;

/* `settings` may be NULL. Returns SR_OK, SR_INVALID or SR_NO_MEMORY; on failure, `*decoder` is NULL. */
SR_API sr_status sr_open(sr_decoder **decoder, const sr_settings *settings);

/* Stops the threads and frees everything. `decoder` may be NULL. */
SR_API void sr_close(sr_decoder *decoder);

/* Takes the next base picture in display order, with the message of its packet (`size` is 0 for none), and copies
 * both. `tag` is any value, such as the picture's time.
 *
 * A damaged or lost message is no error, but gives SR_CONCEALED frames. Unless the result is SR_OK the picture was not
 * taken, and the decoder can go on. SR_DAMAGED means that no message has given the frames' size yet. SR_AGAIN cannot
 * happen if sr_receive_frame has just returned it. */
SR_API sr_status sr_send_picture(sr_decoder *decoder, const sr_picture *picture, const uint8_t *message, size_t size, int64_t tag);

/* Gives the next frame, whose samples stay valid until the next sr_receive_frame, sr_reset or sr_close.
 *
 * Returns SR_AGAIN if it wants another picture first. With threads it asks for a few more than the next frame needs,
 * and waits only once it has them. After SR_NO_MEMORY, only sr_reset and sr_close are of use. */
SR_API sr_status sr_receive_frame(sr_decoder *decoder, sr_frame *frame);

/* Ends the current group, so that sr_receive_frame gives every frame up to the last picture sent before it returns
 * SR_AGAIN. More groups may follow. */
SR_API void sr_flush(sr_decoder *decoder);

/* Discards all pictures and frames, as for a seek. Fitted weights are kept: a group never takes the wrong ones. */
SR_API void sr_reset(sr_decoder *decoder);

/* Passes over a group without its pictures, and keeps the fitted weights that its message carries, if any.
 *
 * To start at any group, skip the latest earlier message that carries weights, or simply every earlier message in
 * order, and then send that group's pictures. Returns SR_OK, SR_DAMAGED, SR_NEWER or SR_NO_MEMORY. */
SR_API sr_status sr_skip_group(sr_decoder *decoder, const uint8_t *message, size_t size);

#ifdef __cplusplus
}
#endif

#endif
