#include "filtering.h"

#define TAP_IN_Q15 512
#define LEAST_BAND 128

typedef struct {
    const sr_kernels *kernels;
    sr_plane out, in;
    const sr_plane *others;
    int other_count, block;
    const uint8_t *classes;
    int16_t taps[SR_CLASSES * (SR_SPATIAL_TAPS + SR_MAX_OTHERS)];
} filtering;

static int tap_of_term(const sr_filter *filter, int block_class, int term) {
    return filter->taps[block_class][term < SR_SPATIAL_TAPS ? term : sr_tap_of(term - SR_SPATIAL_TAPS)];
}

bool sr_filter_acts(const sr_filter *filter, int other_count) {
    for (int term = 0; term < SR_SPATIAL_TAPS + other_count; term++)
        if (tap_of_term(filter, SR_CLASS_M, term) || tap_of_term(filter, SR_CLASS_T, term)) return true;
    return false;
}

static bool filter_band(void *context, sr_rows rows) {
    const filtering *f = context;
    return f->kernels->filter(f->out, f->in, f->others, f->other_count, f->taps, f->classes, f->block, rows);
}

bool sr_apply_filter(const sr_engine *engine, sr_plane out, sr_plane in, const sr_plane *others, int other_count,
                     const sr_filter *filter, const uint8_t *classes, bool chroma) {
    filtering f = {engine->kernels, out, in, others, other_count, SR_BLOCK >> chroma, classes, {0}};
    int terms = SR_SPATIAL_TAPS + other_count;
    for (int n = 0; n < SR_CLASS_F * terms; n++) f.taps[n] = (int16_t)(TAP_IN_Q15 * tap_of_term(filter, n / terms, n % terms));
    return sr_for_bands(engine->team, in.height, 1, LEAST_BAND, filter_band, &f);
}

bool sr_filter_in_place(const sr_engine *engine, sr_plane *plane, const sr_plane *others, int other_count, const sr_recipe *recipe, int kind) {
    if (!sr_filter_acts(&recipe->filters[kind], other_count)) return true;
    sr_plane in = *plane;
    bool chroma = kind == SR_FILTER_U || kind == SR_FILTER_V;
    bool done = sr_new_plane(engine, plane, in.width, in.height) &&
                sr_apply_filter(engine, *plane, in, others, other_count, &recipe->filters[kind], recipe->classes.symbols, chroma);
    sr_free_plane(engine, &in);
    return done;
}
