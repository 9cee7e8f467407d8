/* The libFuzzer target for the decoder library, through its public header. tools/fuzz/library builds and runs it.
 *
 * An input is two bytes of choices, and then steps that each begin with "STEP": see `step`. The library is built to pass
 * any checksum, and with its allocations going through this file, so that an input can make one of them fail. */
#include <pthread.h>
#include <sr_codec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_WIDTH 160
#define MAX_HEIGHT 544 /* high enough for every loop to be cut into bands */
#define MAX_PIXELS 500000 /* of the pictures that one input may ask for */
#define MARK "STEP"

#define CHECK(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), abort()))

enum { SEND_MESSAGE, SEND_PACKET, SKIP_GROUP, FLUSH, ABANDON_GROUP, ACTIONS };
enum { HALF_SIDE, FULL_SIDE }; /* any other value is the side itself */

/* The bytes after these are the message or the packet. */
typedef struct {
    uint8_t action;
    uint8_t carriage; /* the codec, plus four times the size of NAL lengths */
    uint8_t pictures; /* of which the first has the message */
    uint8_t width, height, other_depth;
} step;

typedef struct {
    sr_decoder *decoder;
    sr_format format;
    int64_t pixels_left;
    uint64_t digest, noise;
    bool is_broken; /* by a failed allocation, until it is reset */
} host;

/* Zero unless an allocation is to fail, which is only done on one thread. */
static int allocations_to_failure;
static bool has_failed;

static bool must_fail(void) { return allocations_to_failure && !--allocations_to_failure && (has_failed = true); }
void *fuzzed_malloc(size_t size) { return must_fail() ? NULL : malloc(size); }
void *fuzzed_calloc(size_t count, size_t size) { return must_fail() ? NULL : calloc(count, size); }
void *fuzzed_realloc(void *block, size_t size) { return must_fail() ? NULL : realloc(block, size); }

static int plane_side(int luma, int plane) { return plane ? (luma + 1) / 2 : luma; }

static void check_frame(host *h, const sr_frame *frame) {
    const sr_picture *picture = &frame->picture;
    CHECK(picture->width == frame->format.width && picture->width <= MAX_WIDTH);
    CHECK(picture->height == frame->format.height && picture->height <= MAX_HEIGHT);
    CHECK(frame->start >= 0 && frame->duration > 0 && frame->ticks_per_second > 0);
    CHECK((frame->fidelity == SR_CONCEALED) == (frame->fault != NULL));
    for (int p = 0; p < 3; p++)
        for (int y = 0; y < plane_side(picture->height, p); y++) {
            const uint8_t *row = (const uint8_t *)picture->planes[p] + y * picture->strides[p];
            for (int x = 0; x < plane_side(picture->width, p); x++) {
                int sample = picture->bit_depth == 8 ? row[x] : ((const uint16_t *)row)[x];
                CHECK(sample < 1 << picture->bit_depth);
                h->digest = (h->digest ^ (uint64_t)sample) * 1099511628211u;
            }
        }
}

static void receive_frames(host *h) {
    sr_frame frame;
    sr_status status;
    while ((status = sr_receive_frame(h->decoder, &frame)) == SR_OK) check_frame(h, &frame);
    CHECK(status == SR_AGAIN || (status == SR_NO_MEMORY && has_failed));
    h->is_broken = status == SR_NO_MEMORY;
}

static int base_side(int choice, int full) { return choice == HALF_SIDE ? (full + 3) / 4 * 2 : choice == FULL_SIDE ? full : choice; }

/* Extreme noise, even past 10 bits. It stays the same for three pictures, so that some blocks are unchanged. */
static sr_picture new_picture(host *h, step s, int index) {
    sr_picture picture = {.width = base_side(s.width, h->format.width), .height = base_side(s.height, h->format.height)};
    picture.bit_depth = (h->format.bit_depth == 8) == (s.other_depth != 1) ? 8 : 10;
    uint64_t state = h->noise + (uint64_t)(index / 3);
    for (int p = 0; p < 3; p++) {
        picture.strides[p] = plane_side(picture.width, p) * (picture.bit_depth == 8 ? 1 : 2);
        size_t size = (size_t)picture.strides[p] * (size_t)plane_side(picture.height, p);
        uint8_t *bytes = malloc(size);
        for (size_t i = 0; i < size; i++) {
            state = state * 6364136223846793005u + 1442695040888963407u;
            bytes[i] = (uint8_t)(state >> 63 ? state >> 40 : state >> 62 ? 255 : 0) & (picture.bit_depth == 10 && i % 2 ? 7 : 255);
        }
        picture.planes[p] = bytes;
    }
    return picture;
}

static void send_picture(host *h, step s, int index, const uint8_t *message, size_t size) {
    sr_picture picture = new_picture(h, s, index);
    sr_status status = sr_send_picture(h->decoder, &picture, message, size, index);
    for (int p = 0; p < 3; p++) free((void *)picture.planes[p]);
    CHECK(status != SR_AGAIN && status != SR_INVALID && (status != SR_NO_MEMORY || has_failed));
    receive_frames(h);
}

static void send_group(host *h, step s, const uint8_t *message, size_t size) {
    sr_group group;
    if (!sr_read_group(message, size, &group) && group.format.width <= MAX_WIDTH && group.format.height <= MAX_HEIGHT) h->format = group.format;
    h->noise += size;
    for (int index = 0; index < s.pictures && h->pixels_left > 0 && !h->is_broken; index++) {
        send_picture(h, s, index, message, index ? 0 : size);
        h->pixels_left -= (int64_t)(h->format.width + 32) * (h->format.height + 16);
    }
}

static void send_packet(host *h, step s, const uint8_t *packet, size_t size) {
    uint8_t *message = malloc(size);
    size_t found = sr_find_message((sr_base_codec)(s.carriage % 4), s.carriage / 4 % 5, packet, size, message);
    CHECK(found <= size);
    send_group(h, s, message, found);
    free(message);
}

static void flush(host *h) {
    sr_flush(h->decoder);
    receive_frames(h);
}

/* How many frames come before the reset differs with the thread count, so none of them count. */
static void abandon_group(host *h, step s, const uint8_t *message, size_t size) {
    flush(h);
    uint64_t digest = h->digest;
    send_group(h, s, message, size);
    sr_reset(h->decoder);
    h->digest = digest, h->is_broken = false;
}

/* The bytes are copied to a block of their own size, so that the sanitizer sees any read past them. */
static void take_step(host *h, step s, const uint8_t *bytes, size_t size) {
    uint8_t *own = memcpy(malloc(size), bytes, size);
    switch (s.action % ACTIONS) {
    case SEND_MESSAGE: send_group(h, s, own, size); break;
    case SEND_PACKET: send_packet(h, s, own, size); break;
    case SKIP_GROUP: sr_skip_group(h->decoder, own, size); break;
    case FLUSH: flush(h); break;
    default: abandon_group(h, s, own, size);
    }
    free(own);
}

static const uint8_t *find_mark(const uint8_t *at, const uint8_t *end) {
    for (; end - at >= (ptrdiff_t)strlen(MARK); at++)
        if (!memcmp(at, MARK, strlen(MARK))) return at;
    return end;
}

/* A digest of all frames. */
static uint64_t play(const uint8_t *at, const uint8_t *end, int threads) {
    host h = {.format = {.width = 16, .height = 16, .bit_depth = 8}, .pixels_left = MAX_PIXELS};
    if (sr_open(&h.decoder, &(sr_settings){threads, MAX_WIDTH, MAX_HEIGHT})) {
        CHECK(has_failed);
        return 0;
    }
    for (at = find_mark(at, end); end - at >= (ptrdiff_t)(strlen(MARK) + sizeof(step));) {
        step s;
        memcpy(&s, at + strlen(MARK), sizeof s);
        const uint8_t *bytes = at + strlen(MARK) + sizeof s;
        at = find_mark(bytes, end);
        take_step(&h, s, bytes, (size_t)(at - bytes));
    }
    flush(&h);
    sr_close(h.decoder);
    return h.digest;
}

typedef struct { const uint8_t *at, *end; int threads; uint64_t digest; } second_decoder;

static void *play_second(void *context) {
    second_decoder *second = context;
    second->digest = play(second->at, second->end, second->threads);
    return NULL;
}

/* The two decoders run at once, so that the race detector sees anything that they share. */
static void compare_with_one_thread(const uint8_t *at, const uint8_t *end, int threads) {
    second_decoder second = {at, end, threads, 0};
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, play_second, &second));
    uint64_t digest = play(at, end, 1);
    pthread_join(thread, NULL);
    CHECK(second.digest == digest);
}

/* The first byte, from 2 to 8, is a number of threads that must give the same frames as one. The second, if the first
 * is 1, is the number of the allocation that fails. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 2) return 0;
    has_failed = false, allocations_to_failure = data[0] == 1 ? data[1] : 0;
    if (data[0] >= 2 && data[0] <= 8)
        compare_with_one_thread(data + 2, data + size, data[0]);
    else
        play(data + 2, data + size, 1);
    return 0;
}
