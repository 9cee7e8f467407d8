#include "header.h"

#define MAX_LEAD 3
#define MAX_SECONDS 131072
#define FINEST_TICKS 1000000000

enum { ALL_CODED, ALTERNATE, SINGLE_DROPS, ANY_DROPS };

static const sr_ratio FRAME_RATES[] = {{30, 1}, {25, 1}, {30000, 1001}, {24, 1}, {24000, 1001}, {60, 1}, {50, 1}};
static const int32_t USUAL_COLOURS[] = {2, 1, 6};

static int64_t greatest_common_divisor(int64_t a, int64_t b) { return b ? greatest_common_divisor(b, a % b) : a; }

static sr_ratio read_ratio(sr_bits *bits) {
    int64_t numerator = sr_golomb(bits, 4) + 1, denominator = sr_golomb(bits, 0) + 1;
    int64_t common = greatest_common_divisor(numerator, denominator);
    numerator /= common, denominator /= common;
    sr_bits_require(bits, numerator <= INT32_MAX && denominator <= INT32_MAX, "the side information holds a ratio that is out of range");
    return bits->fault ? (sr_ratio){1, 1} : (sr_ratio){(int32_t)numerator, (int32_t)denominator};
}

static int32_t read_code_point(sr_bits *bits) {
    int64_t value = sr_golomb(bits, 2);
    sr_bits_require(bits, value <= 255, "the side information holds a colour tag that is out of range");
    return (int32_t)(value & 255);
}

static void read_colour(sr_bits *bits, sr_format *format) {
    int64_t index = sr_fixed(bits, 2);
    if (index < 3) {
        format->primaries = format->transfer = format->matrix = USUAL_COLOURS[index];
        return;
    }
    format->primaries = read_code_point(bits);
    format->transfer = read_code_point(bits);
    format->matrix = read_code_point(bits);
    format->full_range = sr_flag(bits);
}

static int32_t held_side(int64_t side) { return side > SR_MAX_SIDE ? SR_MAX_SIDE + 1 : (int32_t)side; }

static void read_format(sr_bits *bits, sr_header *header) {
    sr_format *format = &header->group.format;
    int unit = sr_flag(bits) ? 8 : 1;
    header->width = (sr_golomb(bits, 6) + 1) * unit;
    header->height = (sr_golomb(bits, 6) + 1) * unit;
    *format = (sr_format){.width = held_side(header->width), .height = held_side(header->height), .bit_depth = 8, .pixel_aspect = {1, 1}};
    int64_t rate = sr_fixed(bits, 3);
    format->frame_rate = rate < 7 ? FRAME_RATES[rate] : read_ratio(bits);
    read_colour(bits, format);
    if (!sr_flag(bits)) return;
    format->bit_depth = sr_flag(bits) ? 10 : 8;
    format->pixel_aspect = read_ratio(bits);
    int sign = sr_flag(bits) ? -1 : 1;
    format->rotation = sign * (int32_t)sr_fixed(bits, 9);
}

static void read_coded(sr_bits *bits, sr_group *group) {
    int64_t pattern = sr_fixed(bits, 2);
    for (int n = 0; n < group->frames; n++) {
        if (pattern == ALTERNATE)
            group->coded[n] = n % 2 == 0 || n == group->frames - 1;
        else
            group->coded[n] = n == 0 || pattern == ALL_CODED || (pattern == SINGLE_DROPS && !group->coded[n - 1]) || sr_flag(bits);
        group->pictures += group->coded[n];
    }
}

static void read_duration_table(sr_bits *bits, sr_group *group) {
    int64_t ticks_per_second = sr_golomb(bits, 10) + 1, size = sr_golomb(bits, 0) + 1, table[SR_MAX_FRAMES];
    sr_bits_require(bits, size <= group->frames && ticks_per_second <= FINEST_TICKS,
                    "the side information's table of durations is out of range");
    if (bits->fault) return;
    group->ticks_per_second = ticks_per_second;
    for (int n = 0; n < size; n++) table[n] = (n ? table[n - 1] : 0) + sr_golomb(bits, 2) + 1;
    int width = 0;
    while (1 << width < size) width++;
    for (int n = 0; n < group->frames; n++) {
        int64_t index = sr_fixed(bits, width);
        sr_bits_require(bits, index < size, "the side information names a duration that is not in its table");
        if (index < size) group->durations[n] = table[index];
    }
}

static void read_durations(sr_bits *bits, sr_group *group) {
    group->ticks_per_second = group->format.frame_rate.numerator;
    for (int n = 0; n < group->frames; n++) group->durations[n] = group->format.frame_rate.denominator;
    if (sr_flag(bits)) read_duration_table(bits, group);
    for (int n = 0; n < group->frames; n++)
        sr_bits_require(bits, group->durations[n] <= MAX_SECONDS * group->ticks_per_second,
                        "the side information shows a frame for more than 131072 s");
}

static bool allows_lead(const sr_group *group, int64_t lead) {
    if (lead > MAX_LEAD) return false;
    for (int n = 0; n <= lead; n++)
        if (!group->coded[n]) return false;
    return true;
}

void sr_read_header_fields(sr_bits *bits, sr_header *header) {
    *header = (sr_header){.version = (int)sr_fixed(bits, 4), .group.weights = -1};
    sr_bits_require(bits, header->version >= 1 && header->version <= SR_VERSION, "the side information has no valid version");
    header->adaptive = sr_flag(bits);
    read_format(bits, header);
    header->group.frames = (int32_t)sr_fixed(bits, 8) + 1;
    int64_t lead = sr_golomb(bits, 0);
    read_coded(bits, &header->group);
    read_durations(bits, &header->group);
    sr_bits_require(bits, allows_lead(&header->group, lead),
                    "the side information is not valid: the carrier and at most 3 frames before it must be coded");
    header->lead = bits->fault ? 0 : (int)lead;
}
