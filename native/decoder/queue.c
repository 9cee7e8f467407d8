#include "queue.h"

#define PIXELS_IN_FLIGHT 13000000

/* How many coded frames are worked on at once, each with the dropped frames before it. Further threads share the loops
 * inside those frames. */
static int frames_in_flight(const sr_queue *queue, const sr_rebuild *group) {
    const sr_format *format = &group->plan.header.group.format;
    int64_t affordable = PIXELS_IN_FLIGHT / ((int64_t)format->width * format->height);
    return queue->team->size ? sr_clamp((int)affordable, 2, queue->team->size + 2) : 1;
}

/* Of the earliest frame that is in flight and has a stage ready. Frames just beyond those in flight are enlarged, since
 * they are neighbours. */
static bool find_job(const sr_queue *queue, sr_rebuild **found, int *found_place) {
    int coded_before = 0;
    for (sr_rebuild *group = queue->first; group; group = group->next) {
        int limit = frames_in_flight(queue, group), far_limit = limit + sr_reach(group), end = sr_frames_in_reach(group);
        for (int place = group->given; place < end; coded_before += group->plan.header.group.coded[place++]) {
            if (coded_before >= far_limit) return false;
            if ((coded_before < limit || group->slots[place].stage <= SR_ENLARGE) && sr_is_ready(group, place)) {
                *found = group, *found_place = place;
                return true;
            }
        }
    }
    return false;
}

bool sr_run_next_job(void *context) {
    sr_queue *queue = context;
    sr_rebuild *group;
    int place;
    if (queue->stopped || !find_job(queue, &group, &place)) return false;
    sr_slot *slot = &group->slots[place];
    int received = group->received;
    sr_stage next;
    slot->running = true, queue->running++;
    sr_unlock(queue->team);
    bool done = sr_run_stage(group, place, received, &next);
    sr_lock(queue->team);
    slot->running = false, queue->running--;
    if (done) slot->stage = next;
    queue->stopped |= !done;
    sr_wake(queue->team);
    return true;
}

/* A group with still blocks needs all its pictures before its first frame. */
bool sr_wants_picture(const sr_queue *queue) {
    const sr_rebuild *last = queue->last;
    if (!last || (!last->closed && last->plan.recipe.stills.symbols)) return true;
    int waiting = 0;
    for (const sr_rebuild *group = queue->first; group; group = group->next)
        waiting += group->received - (group->given ? group->slots[group->given - 1].index + 1 : 0);
    return waiting < frames_in_flight(queue, last) + sr_reach(last);
}

void sr_append_group(sr_queue *queue, sr_rebuild *group) {
    if (queue->last) queue->last->closed = true;
    *(queue->last ? &queue->last->next : &queue->first) = group;
    queue->last = group;
}

static void drop_first_group(sr_queue *queue) {
    sr_rebuild *group = queue->first;
    sr_lock(queue->team);
    queue->first = group->next;
    if (!queue->first) queue->last = NULL;
    sr_unlock(queue->team);
    sr_free_rebuild(group);
}

void sr_drop_spent_groups(sr_queue *queue) {
    while (queue->first && queue->first->closed && queue->first->given == sr_frames_in_reach(queue->first)) drop_first_group(queue);
}

void sr_clear_queue(sr_queue *queue) {
    sr_lock(queue->team);
    queue->stopped = true;
    while (queue->running) sr_sleep(queue->team->threads);
    sr_unlock(queue->team);
    while (queue->first) drop_first_group(queue);
    sr_lock(queue->team);
    queue->stopped = false;
    sr_unlock(queue->team);
}
