/* A message's header: "Header" in docs/stream-format.md. */
#pragma once
#include "bits.h"

#define SR_VERSION 2      /* the latest */
#define SR_MAX_SIDE 65536 /* keeps all positions, in 32nds of a sample, far within an int */

typedef struct {
    int version, lead;
    bool adaptive;
    int64_t width, height; /* as sent; in `group` they are held at one past SR_MAX_SIDE */
    sr_group group;
} sr_header;

/* Reads all fields, from the version on, and leaves any fault in `bits`. The group is given no weights. */
void sr_read_header_fields(sr_bits *bits, sr_header *header);
