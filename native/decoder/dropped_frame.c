#include "dropped_frame.h"

#include <stdlib.h>

#include "filtering.h"

#define SIXTEENTHS_IN_SHIFT 4

static size_t place_count(const sr_image *image) { return (size_t)(image->planes[0].width / SR_PLACE) * (image->planes[0].height / SR_PLACE); }

/* Each place takes the vectors of the motion block at its top left corner, rounded from sixteenths to halves. */
static void derive_vectors(sr_hint_vectors *derived, const sr_field fields[2]) {
    int every = SR_PLACE / fields[0].block;
    for (int row = 0; row < fields[0].rows; row += every)
        for (int column = 0; column < fields[0].columns; column += every, derived++)
            for (int n = 0; n < 4; n++)
                derived->components[n] = (int16_t)((fields[n / 2].vectors[2 * ((size_t)row * fields[0].columns + column) + n % 2] + 4) >> 3);
}

bool sr_interpolate(const sr_engine *engine, const sr_image *out, sr_hint_vectors *derived, const sr_image *const anchors[2],
                    sr_field motion, const int shift[2]) {
    sr_field fields[2];
    bool done = true;
    for (int side = 0; side < 2; side++) {
        done &= sr_new_field(&fields[side], out->planes[0], motion.block);
        for (size_t n = 0; done && n < 2 * (size_t)motion.columns * motion.rows; n++)
            fields[side].vectors[n] = (int16_t)(SIXTEENTHS_IN_SHIFT * shift[n % 2] + (side ? motion.vectors[n] : -motion.vectors[n]));
    }
    if (done) derive_vectors(derived, fields);
    done = done && sr_warp_and_blend(engine, out, anchors, fields);
    for (int side = 0; side < 2; side++) free(fields[side].vectors);
    return done;
}

/* Adds each hint's differences to its predictor's components. `latest` has room for the latest hint of each column. */
static void resolve_hints(sr_hint *out, const sr_sent_hint *sent, size_t count, const sr_hint_vectors *derived, sr_hint_vectors *latest, int columns) {
    for (; count--; out++, sent++) {
        sr_hint_vectors start = sent->predictor == SR_DERIVED ? derived[(size_t)sent->row * columns + sent->column]
                                                              : latest[sent->column - (sent->predictor == SR_LEFT)];
        *out = (sr_hint){(int16_t)sent->row, (int16_t)sent->column, (int16_t)sent->use, (int16_t)sent->predictor, {{0}}};
        for (int n = 0; n < 4; n++)
            out->vectors[n / 2][n % 2] = latest[sent->column].components[n] =
                (int16_t)sr_clamp(start.components[n] + sent->differences[n], -SR_MAX_HINT_VECTOR, SR_MAX_HINT_VECTOR);
    }
}

typedef struct { const sr_kernels *kernels; const sr_image *out, *guess, *const *anchors; sr_hint *hints; int count; } hinting;

static bool hint_plane(void *context, int p) {
    const hinting *h = context;
    h->kernels->apply_hints(h->out->planes[p], h->guess->planes[p], h->anchors[0]->planes[p], h->anchors[1]->planes[p], h->hints, h->count, SR_PLACE >> (p > 0));
    return true;
}

bool sr_apply_hints(const sr_engine *engine, const sr_image *out, const sr_image *guess, const sr_hint_vectors *derived,
                    const sr_image *const anchors[2], const sr_sent_hint *hints, size_t count) {
    int columns = out->planes[0].width / SR_PLACE;
    hinting h = {engine->kernels, out, guess, anchors, calloc(count + 1, sizeof(sr_hint)), (int)count};
    sr_hint_vectors *latest = calloc((size_t)columns, sizeof *latest);
    bool done = h.hints && latest;
    if (done) resolve_hints(h.hints, hints, count, derived, latest, columns);
    done = done && sr_for_each(engine->team, 3, hint_plane, &h);
    free(latest), free(h.hints);
    return done;
}

typedef struct { const sr_engine *engine; const sr_image *const *anchors; sr_pyramid pyramids[2]; } halving;

static bool halve_anchor(void *context, int side) {
    halving *h = context;
    return sr_new_pyramid(h->engine, &h->pyramids[side], h->anchors[side]->planes[0]);
}

static bool search_midway(const sr_engine *engine, sr_field out, const sr_image *const anchors[2]) {
    halving h = {.engine = engine, .anchors = anchors};
    bool done = sr_for_each(engine->team, 2, halve_anchor, &h) && sr_search(engine, out, &h.pyramids[0], &h.pyramids[1], true, NULL);
    for (int side = 0; side < 2; side++) sr_free_pyramid(engine, &h.pyramids[side]);
    return done;
}

/* `derived` comes zeroed, which is right for a frame that repeats an anchor. */
static bool guess(const sr_engine *engine, sr_image *out, sr_hint_vectors *derived, const sr_image *const anchors[2],
                  const sr_recipe *recipe, const sr_correction *correction) {
    if (correction->method != SR_USUAL) {
        sr_copy_image(engine, out, anchors[correction->method == SR_LIKE_AFTER]);
        return true;
    }
    sr_field motion;
    bool done = sr_new_field(&motion, out->planes[0], recipe->motion_block) && search_midway(engine, motion, anchors) &&
                sr_interpolate(engine, out, derived, anchors, motion, correction->shift) &&
                sr_filter_in_place(engine, &out->planes[0], NULL, 0, recipe, SR_FILTER_DROPPED_Y);
    free(motion.vectors);
    return done;
}

bool sr_make_dropped(const sr_engine *engine, sr_image *out, const sr_image *const anchors[2], const sr_recipe *recipe,
                     const sr_correction *correction) {
    sr_hint_vectors *derived = calloc(place_count(out), sizeof *derived);
    bool done = derived && guess(engine, out, derived, anchors, recipe, correction);
    if (done && correction->hint_count) {
        sr_image guessed = *out;
        done = sr_new_image(engine, out, sr_padded_size(&guessed)) &&
               sr_apply_hints(engine, out, &guessed, derived, anchors, correction->hints, correction->hint_count);
        sr_free_image(engine, &guessed);
    }
    free(derived);
    return done;
}
