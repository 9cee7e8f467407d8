/* srdec IN OUT.y4m [THREADS]: decodes an adaptive stream, with FFmpeg for the container and the base. OUT may be "-".
 *
 * This is a whole host for the library. Y4M has one size and one frame rate, so it takes those of the first frame. */
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libavutil/cpu.h>
#include <sr_codec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_DELAY 128 /* packets that may pass before a packet's picture comes out */

typedef struct {
    AVCodecContext *base;
    sr_base_codec codec;
    int length_size;
    sr_decoder *decoder;
    struct { uint8_t *bytes; size_t size; } messages[MAX_DELAY]; /* by the number of their packet */
    int64_t packets, frames, inexact_frames;
    sr_format format;
    FILE *output;
} host;

static void require(bool holds, const char *fault) {
    if (holds) return;
    fprintf(stderr, "srdec: %s\n", fault);
    exit(1);
}

/* In MP4 and Matroska the codec's header is a record that starts with 1, and says how NAL units are delimited. */
static int length_size_in(const AVCodecParameters *stream, int offset) {
    return stream->extradata_size > offset && stream->extradata[0] == 1 ? (stream->extradata[offset] & 3) + 1 : 0;
}

static void open_base(host *h, const AVCodecParameters *stream, int threads) {
    switch (stream->codec_id) {
    case AV_CODEC_ID_H264: h->codec = SR_H264, h->length_size = length_size_in(stream, 4); break;
    case AV_CODEC_ID_HEVC: h->codec = SR_HEVC, h->length_size = length_size_in(stream, 21); break;
    case AV_CODEC_ID_MPEG4: h->codec = SR_MPEG4; break;
    case AV_CODEC_ID_AV1: h->codec = SR_AV1; break;
    default: require(false, "the video is not H.264, HEVC, MPEG-4 or AV1");
    }
    h->base = avcodec_alloc_context3(avcodec_find_decoder(stream->codec_id));
    require(h->base && avcodec_parameters_to_context(h->base, stream) >= 0, "out of memory");
    h->base->width = h->base->height = 0; /* or FFmpeg crops a later, slightly larger base to the first one's size */
    h->base->idct_algo = FF_IDCT_SIMPLE; /* MPEG-4 leaves the rounding open, and the stream format chooses this one */
    h->base->flags |= AV_CODEC_FLAG_BITEXACT;
    h->base->thread_count = FFMIN(threads, 4);
    require(avcodec_open2(h->base, NULL, NULL) >= 0, "FFmpeg has no decoder for the base");
}

static void write_frame(host *h, const sr_frame *frame) {
    const sr_picture *picture = &frame->picture;
    const sr_format *format = &h->format;
    if (!h->frames++) {
        h->format = frame->format;
        fprintf(h->output, "YUV4MPEG2 W%d H%d F%d:%d Ip A%d:%d C%s XCOLORRANGE=%s\n", format->width, format->height,
                format->frame_rate.numerator, format->frame_rate.denominator, format->pixel_aspect.numerator,
                format->pixel_aspect.denominator, format->bit_depth == 8 ? "420mpeg2" : "420p10", format->full_range ? "FULL" : "LIMITED");
    }
    require(picture->width == format->width && picture->height == format->height && picture->bit_depth == format->bit_depth,
            "the frames change in size or depth, which Y4M cannot hold");
    if (frame->fidelity != SR_EXACT && !h->inexact_frames++)
        fprintf(stderr, "srdec: frame %lld: %s\n", (long long)h->frames - 1, frame->fault ? frame->fault : "the fitted weights were lost");
    fputs("FRAME\n", h->output);
    for (int p = 0; p < 3; p++) {
        int width = p ? (picture->width + 1) / 2 : picture->width, height = p ? (picture->height + 1) / 2 : picture->height;
        for (int y = 0; y < height; y++)
            fwrite((const uint8_t *)picture->planes[p] + y * picture->strides[p], picture->bit_depth == 8 ? 1 : 2, (size_t)width, h->output);
    }
    require(!ferror(h->output), "cannot write the output");
}

static void write_ready_frames(host *h) {
    sr_frame frame;
    sr_status status;
    while ((status = sr_receive_frame(h->decoder, &frame)) == SR_OK) write_frame(h, &frame);
    require(status == SR_AGAIN, sr_status_text(status));
}

/* A picture's `pts` is the number of its packet. Pictures that come before any message are passed over. */
static void send_picture(host *h, const AVFrame *decoded) {
    bool deep = decoded->format == AV_PIX_FMT_YUV420P10;
    require(deep || decoded->format == AV_PIX_FMT_YUV420P || decoded->format == AV_PIX_FMT_YUVJ420P, "the base is not 4:2:0 at 8 or 10 bits");
    sr_picture picture = {.width = decoded->width, .height = decoded->height, .bit_depth = deep ? 10 : 8};
    for (int p = 0; p < 3; p++) picture.planes[p] = decoded->data[p], picture.strides[p] = decoded->linesize[p];
    size_t slot = (uint64_t)decoded->pts % MAX_DELAY;
    sr_status status = sr_send_picture(h->decoder, &picture, h->messages[slot].bytes, h->messages[slot].size, decoded->pts);
    require(status == SR_OK || status == SR_DAMAGED, sr_status_text(status));
    write_ready_frames(h);
}

static void keep_message(host *h, AVPacket *packet) {
    size_t slot = (size_t)(h->packets % MAX_DELAY), size = (size_t)packet->size;
    uint8_t *bytes = h->messages[slot].bytes = realloc(h->messages[slot].bytes, size + 1);
    require(bytes, "out of memory");
    h->messages[slot].size = sr_find_message(h->codec, h->length_size, packet->data, size, bytes);
    packet->pts = h->packets++;
}

/* NULL drains the base decoder. A packet that does not decode is passed over, as a player would. */
static void decode_packet(host *h, AVPacket *packet, AVFrame *decoded) {
    if (packet && h->codec == SR_MPEG4 && packet->flags & AV_PKT_FLAG_KEY) {
        decode_packet(h, NULL, decoded); /* if the size changes here, FFmpeg would lose the picture that it holds back */
        avcodec_flush_buffers(h->base);
    }
    if (packet) keep_message(h, packet);
    avcodec_send_packet(h->base, packet);
    while (avcodec_receive_frame(h->base, decoded) >= 0) send_picture(h, decoded);
}

int main(int argc, char **argv) {
    require(argc == 3 || argc == 4, "usage: srdec IN OUT.y4m [THREADS]");
    host h = {0};
    sr_settings settings = {.threads = argc == 4 ? atoi(argv[3]) : FFMIN(av_cpu_count(), 256)};
    sr_status status = sr_open(&h.decoder, &settings);
    require(status == SR_OK, sr_status_text(status));

    AVFormatContext *input = NULL;
    av_log_set_level(AV_LOG_ERROR);
    require(avformat_open_input(&input, argv[1], NULL, NULL) >= 0 && avformat_find_stream_info(input, NULL) >= 0, "cannot read the input");
    int video = av_find_best_stream(input, AVMEDIA_TYPE_VIDEO, -1, -1, NULL, 0);
    require(video >= 0, "the input has no video");
    open_base(&h, input->streams[video]->codecpar, settings.threads);
    h.output = strcmp(argv[2], "-") ? fopen(argv[2], "wb") : stdout;
    require(h.output, "cannot write the output");

    AVPacket *packet = av_packet_alloc();
    AVFrame *decoded = av_frame_alloc();
    require(packet && decoded, "out of memory");
    for (; av_read_frame(input, packet) >= 0; av_packet_unref(packet))
        if (packet->stream_index == video && packet->size) decode_packet(&h, packet, decoded);
    decode_packet(&h, NULL, decoded);
    sr_flush(h.decoder);
    write_ready_frames(&h);
    require(h.frames, "the input has no sr-codec side information");
    require(!fclose(h.output), "cannot write the output");

    for (int slot = 0; slot < MAX_DELAY; slot++) free(h.messages[slot].bytes);
    av_frame_free(&decoded);
    av_packet_free(&packet);
    avcodec_free_context(&h.base);
    avformat_close_input(&input);
    sr_close(h.decoder);
    return 0;
}
