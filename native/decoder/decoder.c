/* The decoder of sr_codec.h: it checks what the host sends, deals pictures to groups, and hands their frames back. */
#include <stdlib.h>
#include <string.h>

#include "queue.h"

#define DEFAULT_MAX_SIDE 8192
#define BASE_PADDING 128

struct sr_decoder {
    sr_size max_size;
    sr_team team;
    sr_store store;
    sr_engine engine;
    sr_queue queue;
    const sr_corrector *corrector;
    sr_shared_weights *weights; /* the latest */
    sr_format format;           /* of the latest group; zeroed before the first */
    bool flushing;
};

sr_status sr_open_with(sr_decoder **result, const sr_settings *settings, const sr_kernels *kernels, const sr_corrector *corrector) {
    sr_settings given = settings ? *settings : (sr_settings){0};
    *result = NULL;
    if ((uint32_t)given.threads > SR_MAX_THREADS || (uint32_t)given.max_width > SR_MAX_SIDE || (uint32_t)given.max_height > SR_MAX_SIDE)
        return SR_INVALID;
    sr_decoder *decoder = *result = calloc(1, sizeof *decoder);
    if (!decoder) return SR_NO_MEMORY;
    decoder->max_size = (sr_size){given.max_width ? given.max_width : DEFAULT_MAX_SIDE, given.max_height ? given.max_height : DEFAULT_MAX_SIDE};
    decoder->store.team = decoder->queue.team = &decoder->team;
    decoder->engine = (sr_engine){kernels, &decoder->team, &decoder->store};
    decoder->corrector = corrector;
    sr_start_team(&decoder->team, given.threads > 1 ? given.threads : 0, sr_run_next_job, &decoder->queue);
    return SR_OK;
}

sr_status sr_open(sr_decoder **decoder, const sr_settings *settings) {
    const sr_level_list levels = sr_levels();
    const sr_kernels *const *level = levels.tables;
    while (level[1]) level++;
    return sr_open_with(decoder, settings, *level, NULL);
}

void sr_reset(sr_decoder *decoder) { sr_clear_queue(&decoder->queue); }

void sr_close(sr_decoder *decoder) {
    if (!decoder) return;
    sr_reset(decoder);
    sr_stop_team(&decoder->team);
    sr_empty_store(&decoder->store);
    sr_release_weights(decoder->weights);
    free(decoder);
}

sr_status sr_skip_group(sr_decoder *decoder, const uint8_t *bytes, size_t size) {
    sr_message message;
    sr_status status = sr_read_message((sr_bytes){bytes, size}, &message).status;
    return status ? status : sr_remember_weights(&decoder->weights, &message) ? SR_OK : SR_NO_MEMORY;
}

static sr_status check_picture(const sr_decoder *decoder, const sr_picture *picture) {
    if (picture->width < 1 || picture->height < 1 || (picture->bit_depth != 8 && picture->bit_depth != 10)) return SR_INVALID;
    if (!picture->planes[0] || !picture->planes[1] || !picture->planes[2]) return SR_INVALID;
    int64_t most_pixels = (int64_t)(decoder->max_size.width + BASE_PADDING) * (decoder->max_size.height + BASE_PADDING);
    bool fits = picture->width <= SR_MAX_SIDE && picture->height <= SR_MAX_SIDE && (int64_t)picture->width * picture->height <= most_pixels;
    return fits ? SR_OK : SR_TOO_LARGE;
}

static bool copy_picture(const sr_engine *engine, sr_native_image *out, const sr_picture *picture) {
    if (!sr_new_native_image(engine, out, (sr_size){picture->width, picture->height}, picture->bit_depth)) return false;
    for (int p = 0; p < 3; p++) {
        sr_samples plane = out->planes[p];
        for (int y = 0; y < plane.height; y++)
            memcpy((uint8_t *)plane.data + y * plane.stride, (const uint8_t *)picture->planes[p] + y * picture->strides[p], (size_t)plane.stride);
    }
    return true;
}

static bool is_within_limit(const sr_decoder *decoder, const sr_header *header) {
    return header->width <= decoder->max_size.width && header->height <= decoder->max_size.height;
}

/* A group of one frame, for a picture that no message describes. */
static sr_header lone_frame(sr_format format) {
    sr_group group = {format, .frames = 1, .pictures = 1, .ticks_per_second = format.frame_rate.numerator};
    group.durations[0] = format.frame_rate.denominator, group.coded[0] = true;
    return (sr_header){.group = group};
}

/* The plan of the group that a picture starts. If the picture only continues the open group, the plan has no frames. */
static sr_status plan_group(sr_decoder *decoder, sr_bytes bytes, sr_plan *plan) {
    sr_message message;
    sr_verdict verdict = sr_read_message(bytes, &message);
    *plan = (sr_plan){0};
    if (verdict.status == SR_NEWER) return SR_NEWER;
    if (verdict.status == SR_OK) {
        if (!message.header.adaptive) return SR_CLASSIC;
        if (!is_within_limit(decoder, &message.header)) return SR_TOO_LARGE;
        return sr_remember_weights(&decoder->weights, &message) ? sr_read_plan(plan, &message, decoder->weights) : SR_NO_MEMORY;
    }
    if (message.has_header && message.header.adaptive && is_within_limit(decoder, &message.header))
        plan->header = message.header;
    else if (decoder->queue.last && !decoder->queue.last->closed)
        return SR_OK;
    else if (decoder->format.width)
        plan->header = lone_frame(decoder->format);
    else
        return SR_DAMAGED;
    sr_conceal(plan, bytes.size ? verdict.fault : "the side information is missing");
    return SR_OK;
}

/* `*group` stays NULL if the picture only continues the open group. */
static sr_status start_group(sr_decoder *decoder, sr_bytes message, int64_t tag, sr_rebuild **group) {
    sr_plan plan;
    sr_status status = plan_group(decoder, message, &plan);
    if (status) sr_free_plan(&plan);
    if (status || !plan.header.group.frames) return status;
    *group = sr_new_rebuild(&decoder->engine, decoder->corrector, &plan, tag);
    if (!*group) return SR_NO_MEMORY;
    decoder->format = plan.header.group.format;
    return SR_OK;
}

sr_status sr_send_picture(sr_decoder *decoder, const sr_picture *picture, const uint8_t *message, size_t size, int64_t tag) {
    sr_status status = check_picture(decoder, picture);
    if (status) return status;
    if (!sr_wants_picture(&decoder->queue)) return SR_AGAIN;
    sr_native_image copy;
    sr_rebuild *group = NULL;
    status = copy_picture(&decoder->engine, &copy, picture) ? start_group(decoder, (sr_bytes){message, size}, tag, &group) : SR_NO_MEMORY;
    if (status) {
        sr_free_native_image(&decoder->engine, &copy);
        return status;
    }
    decoder->flushing = false;
    sr_lock(&decoder->team);
    if (group) sr_append_group(&decoder->queue, group);
    sr_add_picture(decoder->queue.last, copy);
    sr_wake(&decoder->team);
    sr_unlock(&decoder->team);
    return SR_OK;
}

void sr_flush(sr_decoder *decoder) {
    decoder->flushing = true;
    sr_lock(&decoder->team);
    if (decoder->queue.last) decoder->queue.last->closed = true;
    sr_wake(&decoder->team);
    sr_unlock(&decoder->team);
}

/* With the lock. Returns SR_OK once the first group's next frame is done. */
static sr_status await_frame(sr_decoder *decoder) {
    sr_queue *queue = &decoder->queue;
    const sr_rebuild *group = queue->first;
    if (!group || group->given == sr_frames_in_reach(group)) return SR_AGAIN;
    while (group->slots[group->given].stage != SR_DONE) {
        if (queue->stopped) return SR_NO_MEMORY;
        if (!decoder->team.threads) {
            if (!sr_run_next_job(queue)) return SR_AGAIN;
        } else {
            if (!decoder->flushing && sr_wants_picture(queue)) return SR_AGAIN;
            sr_sleep(decoder->team.threads);
        }
    }
    return SR_OK;
}

static sr_frame frame_at(const sr_rebuild *group, int place) {
    const sr_group *header = &group->plan.header.group;
    sr_frame frame = {
        .picture = {.width = header->format.width, .height = header->format.height, .bit_depth = header->format.bit_depth},
        .format = header->format, .fidelity = group->plan.fidelity, .fault = group->plan.fault, .tag = group->tag,
        .duration = header->durations[place], .ticks_per_second = header->ticks_per_second,
    };
    for (int n = 0; n < place; n++) frame.start += header->durations[n];
    for (int p = 0; p < 3; p++) {
        frame.picture.planes[p] = group->slots[place].output.planes[p].data;
        frame.picture.strides[p] = group->slots[place].output.planes[p].stride;
    }
    return frame;
}

sr_status sr_receive_frame(sr_decoder *decoder, sr_frame *frame) {
    sr_drop_spent_groups(&decoder->queue);
    sr_rebuild *group = decoder->queue.first;
    sr_lock(&decoder->team);
    sr_status status = await_frame(decoder);
    if (status == SR_OK) {
        group->given++;
        sr_wake(&decoder->team);
    }
    sr_unlock(&decoder->team);
    if (status) return status;
    sr_retire(group, group->given - 1);
    *frame = frame_at(group, group->given - 1);
    return SR_OK;
}
