#include "recipe.h"

#include <stdlib.h>

#include "networks.h"
#include "range_decoder.h"

#define MAX_STRENGTH 31
#define MAX_TAP 63

int sr_tap_count(int filter) { return filter == SR_FILTER_Y ? SR_MAX_TAPS : SR_SPATIAL_TAPS + (filter != SR_FILTER_DROPPED_Y); }

/* Frames are dropped singly or three in a row, and always between two that are coded. */
static bool can_be_rebuilt(const sr_header *header) {
    int dropped = 0;
    for (int n = 0; n < header->group.frames; n++) {
        if (header->group.coded[n] && (dropped == 2 || dropped > 3)) return false;
        dropped = header->group.coded[n] ? 0 : dropped + 1;
    }
    return header->group.frames <= SR_MAX_GROUP && !header->lead && !dropped;
}

static void read_strengths(sr_range_decoder *d, uint8_t *strengths, int count) {
    sr_number_contexts contexts = {0};
    int strength = sr_range_bits(d, 5);
    for (int n = 0; n < count; n++) {
        if (n) strength += sr_range_signed(d, &contexts);
        sr_range_require(d, strength >= 0 && strength <= MAX_STRENGTH, "a frame's strength is out of range");
        strengths[n] = (uint8_t)strength;
    }
}

/* Even a map without a symbol gets storage, which marks it as present. */
static bool new_map(sr_map *map, int layers, int rows, int columns) {
    *map = (sr_map){calloc((size_t)layers * rows * columns + 1, 1), layers, rows, columns};
    return map->symbols;
}

static void read_map(sr_range_decoder *d, sr_map map) {
    sr_context contexts[3][3][3][2] = {0};
    uint8_t *symbol = map.symbols;
    for (int layer = 0; layer < map.layers && !d->fault; layer++)
        for (int row = 0; row < map.rows; row++)
            for (int column = 0; column < map.columns; column++, symbol++) {
                int left = column ? symbol[-1] : 0, above = row ? symbol[-map.columns] : 0;
                sr_context *pair = contexts[left][above][layer ? symbol[-(ptrdiff_t)map.rows * map.columns] : 0];
                *symbol = sr_range_bit(d, &pair[0]) ? 1 + sr_range_bit(d, &pair[1]) : 0;
            }
}

static void read_filters(sr_range_decoder *d, sr_recipe *recipe) {
    sr_number_contexts contexts = {0};
    for (int kind = 0; kind < SR_FILTERS; kind++)
        for (int block_class = SR_CLASS_M; block_class <= (recipe->has_classes ? SR_CLASS_T : SR_CLASS_M); block_class++) {
            sr_filter *filter = &recipe->filters[kind];
            filter->sent[block_class] = sr_range_bits(d, 1);
            for (int n = 0; filter->sent[block_class] && n < sr_tap_count(kind); n++) {
                int tap = sr_range_signed(d, &contexts);
                sr_range_require(d, abs(tap) <= MAX_TAP, "a filter tap is out of range");
                filter->taps[block_class][n] = (int16_t)tap;
            }
        }
}

sr_verdict sr_read_recipe(const sr_header *header, sr_bytes section, sr_recipe *recipe) {
    int width = header->group.format.width, height = header->group.format.height, pictures = header->group.pictures;
    sr_range_decoder d = sr_range_start(section);
    *recipe = (sr_recipe){.network = sr_range_bits(&d, SR_NETWORK_BITS)};
    if (!section.data) return sr_damage("an adaptive group has no recipe");
    if (recipe->network && !sr_shipped_network(recipe->network)) return sr_verdict_of(SR_NEWER);
    if (!can_be_rebuilt(header)) return sr_damage("an adaptive group is too long, or drops frames that cannot be rebuilt");
    recipe->motion_block = 8 << sr_range_bits(&d, 1);
    recipe->reuse = sr_range_bits(&d, 1);
    if (recipe->network) read_strengths(&d, recipe->strengths, pictures);
    if (!new_map(&recipe->classes, 1, (height + SR_BLOCK - 1) / SR_BLOCK, (width + SR_BLOCK - 1) / SR_BLOCK)) return sr_verdict_of(SR_NO_MEMORY);
    recipe->has_classes = sr_range_bits(&d, 1);
    if (recipe->has_classes) read_map(&d, recipe->classes);
    read_filters(&d, recipe);
    if (sr_range_bits(&d, 1)) {
        if (!new_map(&recipe->stills, pictures / SR_PERIOD, height / SR_STILL_SIDE, width / SR_STILL_SIDE)) return sr_verdict_of(SR_NO_MEMORY);
        read_map(&d, recipe->stills);
    }
    return sr_damage(d.fault);
}

void sr_free_recipe(sr_recipe *recipe) {
    free(recipe->classes.symbols);
    free(recipe->stills.symbols);
    *recipe = (sr_recipe){0};
}
