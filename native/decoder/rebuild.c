#include "rebuild.h"

#include <stdlib.h>

#include "atoms.h"
#include "dropped_frame.h"

static const sr_group *header_of(const sr_rebuild *group) { return &group->plan.header.group; }

static sr_size size_of(const sr_rebuild *group) { return (sr_size){header_of(group)->format.width, header_of(group)->format.height}; }

static bool has_stills(const sr_rebuild *group) { return group->plan.recipe.stills.symbols; }

static int neighbour_count(const sr_rebuild *group) { return group->plan.network ? group->plan.network->neighbours : 0; }

static const sr_slot *coded_slot(const sr_rebuild *group, int index) { return &group->slots[group->places[index]]; }

sr_rebuild *sr_new_rebuild(const sr_engine *engine, const sr_corrector *corrector, sr_plan *plan, int64_t tag) {
    const sr_group *header = &plan->header.group;
    sr_rebuild *group = calloc(1, sizeof *group + (size_t)header->frames * sizeof(sr_slot));
    if (!group) {
        sr_free_plan(plan);
        return NULL;
    }
    group->engine = engine, group->corrector = corrector, group->plan = *plan, group->tag = tag;
    for (int place = 0, index = -1; place < header->frames; place++) {
        if (header->coded[place]) group->places[++index] = place;
        group->slots[place] = (sr_slot){.stage = header->coded[place] ? SR_ENLARGE : SR_GUESS, .index = index};
    }
    if (has_stills(group)) group->slots[0].stage = SR_TAKE_STILLS;
    return group;
}

static void free_made(const sr_engine *engine, sr_slot *slot) {
    free(slot->unchanged);
    slot->unchanged = NULL;
    sr_free_image(engine, &slot->result);
    sr_free_image(engine, &slot->repaired);
    sr_free_native_image(engine, &slot->output);
}

void sr_free_rebuild(sr_rebuild *group) {
    for (int place = 0; place < header_of(group)->frames; place++) {
        free_made(group->engine, &group->slots[place]);
        sr_free_enlarged(group->engine, &group->slots[place].enlarged);
        sr_free_native_image(group->engine, &group->pictures[place]);
    }
    sr_free_stills(&group->stills);
    sr_free_plan(&group->plan);
    free(group);
}

void sr_retire(sr_rebuild *group, int place) {
    int unread = group->slots[place].index - sr_clamp(sr_reach(group), 1, SR_MAX_FRAMES); /* an anchor can be the enlarged frame */
    if (place) free_made(group->engine, &group->slots[place - 1]);
    if (unread >= 0) sr_free_enlarged(group->engine, &group->slots[group->places[unread]].enlarged);
}

/* A group with still blocks starts no job before it closes, so until then its plan can change. */
void sr_add_picture(sr_rebuild *group, sr_native_image picture) {
    const sr_samples *luma = &picture.planes[0];
    bool suits_stills = sr_is_half((sr_size){luma->width, luma->height}, size_of(group)) && luma->depth == header_of(group)->format.bit_depth;
    if (has_stills(group) && !suits_stills) {
        sr_conceal(&group->plan, "artificial motion needs a base of half size");
        group->slots[0].stage = SR_ENLARGE;
    }
    group->pictures[group->received++] = picture;
    group->closed = group->received == header_of(group)->pictures;
}

int sr_frames_in_reach(const sr_rebuild *group) {
    return group->received == header_of(group)->pictures ? header_of(group)->frames : group->received ? group->places[group->received - 1] + 1 : 0;
}

int sr_reach(const sr_rebuild *group) {
    int reach = 0;
    for (int n = 0; n < neighbour_count(group); n++) reach = sr_clamp(abs(group->plan.network->distances[n]), reach, SR_MAX_GROUP);
    return reach;
}

/* The middle one of three dropped frames lies between the coded frames, and any other between the frames next to it.
 * Concealment has only the frame before. */
static void find_anchors(const sr_rebuild *group, int place, int anchors[2]) {
    const bool *coded = header_of(group)->coded;
    if (group->plan.fault) {
        anchors[0] = anchors[1] = place - 1;
        return;
    }
    int distance = coded[place - 1] || coded[place + 1] ? 1 : 2;
    anchors[0] = place - distance, anchors[1] = place + distance;
}

static bool has_neighbours(const sr_rebuild *group, int index) {
    for (int n = 0; n < neighbour_count(group); n++) {
        int other = index + group->plan.network->distances[n];
        if (other < 0 || other >= header_of(group)->pictures) continue;
        if (other < group->received ? coded_slot(group, other)->stage <= SR_ENLARGE : !group->closed) return false;
    }
    return true;
}

static bool has_anchors(const sr_rebuild *group, int place) {
    int anchors[2];
    find_anchors(group, place, anchors);
    return group->slots[anchors[0]].stage == SR_DONE && group->slots[anchors[1]].stage == SR_DONE;
}

bool sr_is_ready(const sr_rebuild *group, int place) {
    const sr_slot *slot = &group->slots[place];
    if (slot->running) return false;
    switch (slot->stage) {
    case SR_TAKE_STILLS: return group->closed;
    case SR_ENLARGE: return group->slots[0].stage != SR_TAKE_STILLS;
    case SR_MERGE: return has_neighbours(group, slot->index);
    case SR_RESTORE: return coded_slot(group, slot->index - 1)->stage > SR_RESTORE;
    case SR_GUESS: return has_anchors(group, place);
    default: return slot->stage == SR_FINISH;
    }
}

static bool enlarge(sr_rebuild *group, sr_slot *slot) {
    sr_native_image *base = &group->pictures[slot->index];
    int strength = group->plan.network ? group->plan.recipe.strengths[slot->index] : 0;
    bool done = sr_enlarge(group->engine, &slot->enlarged, size_of(group), base, strength, group->plan.network);
    sr_free_native_image(group->engine, base);
    return done;
}

static bool merge(const sr_rebuild *group, sr_slot *slot, int received) {
    const sr_plan *plan = &group->plan;
    sr_window window = {&plan->recipe, plan->network, plan->header.version == 1, &slot->enlarged, {NULL}};
    for (int n = 0; n < neighbour_count(group); n++) {
        int other = slot->index + plan->network->distances[n];
        if (other >= 0 && other < received) window.neighbours[n] = &coded_slot(group, other)->enlarged;
    }
    if (plan->recipe.reuse && plan->network && slot->index) {
        slot->unchanged = malloc((size_t)plan->recipe.classes.rows * plan->recipe.classes.columns);
        if (!slot->unchanged) return false;
        if (!sr_find_unchanged(slot->unchanged, &window)) free(slot->unchanged), slot->unchanged = NULL;
    }
    return sr_new_image(group->engine, &slot->result, size_of(group)) && sr_merge(group->engine, &slot->result, &window, slot->unchanged);
}

static bool guess(sr_rebuild *group, int place) {
    const sr_corrector *corrector = group->corrector;
    sr_image *out = &group->slots[place].result;
    int places[2];
    find_anchors(group, place, places);
    const sr_image *const anchors[2] = {group->slots[places[0]].anchor, group->slots[places[1]].anchor};
    if (!sr_new_image(group->engine, out, size_of(group))) return false;
    if (corrector) return corrector->make_dropped(corrector->context, place, places, anchors, out);
    return sr_make_dropped(group->engine, out, anchors, &group->plan.recipe, &group->plan.corrections.frames[place]);
}

/* The frame before its still blocks and atoms; NULL if the corrector stops. */
static const sr_image *starting_image(const sr_rebuild *group, int place) {
    const sr_corrector *corrector = group->corrector;
    const sr_slot *slot = &group->slots[place];
    bool upscaled = group->plan.corrections.frames[place].method == SR_UPSCALED;
    if (corrector && header_of(group)->coded[place] &&
        !corrector->choose_coded(corrector->context, place, &slot->result, &slot->enlarged.image, &upscaled))
        return NULL;
    return upscaled ? &slot->enlarged.image : &slot->result;
}

static bool repair(sr_rebuild *group, int place, const sr_image *start) {
    const sr_correction *correction = &group->plan.corrections.frames[place];
    sr_slot *slot = &group->slots[place];
    if (!sr_new_image(group->engine, &slot->repaired, size_of(group))) return false;
    sr_copy_image(group->engine, &slot->repaired, start);
    sr_paste_stills(&group->stills, &slot->repaired, slot->index);
    if (group->corrector) return group->corrector->add_atoms(group->corrector->context, place, &slot->repaired);
    for (size_t n = 0; n < correction->atom_count; n++)
        sr_add_atom(slot->repaired.planes[correction->atoms[n].plane], &correction->atoms[n], group->plan.corrections.step);
    return true;
}

static bool finish(sr_rebuild *group, int place) {
    sr_slot *slot = &group->slots[place];
    const sr_image *start = starting_image(group, place);
    bool repairs = has_stills(group) || group->corrector || group->plan.corrections.frames[place].atom_count;
    if (!start || (repairs && !repair(group, place, start))) return false;
    const sr_image *shown = repairs ? &slot->repaired : start;
    slot->anchor = has_stills(group) ? start : shown;
    if (!sr_new_native_image(group->engine, &slot->output, size_of(group), header_of(group)->format.bit_depth)) return false;
    sr_narrow(group->engine, &slot->output, shown);
    return true;
}

bool sr_run_stage(sr_rebuild *group, int place, int received, sr_stage *next) {
    sr_slot *slot = &group->slots[place];
    switch (slot->stage) {
    case SR_TAKE_STILLS:
        *next = SR_ENLARGE;
        return sr_take_stills(group->engine, &group->stills, group->plan.recipe.stills, group->pictures, received, header_of(group)->pictures);
    case SR_ENLARGE:
        *next = group->plan.fault ? SR_FINISH : SR_MERGE;
        return enlarge(group, slot);
    case SR_MERGE: {
        bool done = merge(group, slot, received);
        *next = slot->unchanged ? SR_RESTORE : SR_FINISH;
        return done;
    }
    case SR_RESTORE:
        *next = SR_FINISH;
        sr_restore_unchanged(&slot->result, &coded_slot(group, slot->index - 1)->result, slot->unchanged);
        return true;
    case SR_GUESS:
        *next = SR_FINISH;
        return guess(group, place);
    default:
        *next = SR_DONE;
        return finish(group, place);
    }
}
