/* All that one message asks of the decoder, read and checked. */
#pragma once
#include "corrections.h"
#include "shared_weights.h"

typedef struct {
    sr_header header;
    sr_recipe recipe;
    sr_corrections corrections;
    const sr_network *network; /* NULL for none */
    sr_shared_weights *weights; /* which `network` may be part of */
    sr_fidelity fidelity;
    const char *fault;
} sr_plan;

/* The message must be whole, in adaptive mode and within the size limit, and `latest` must already hold any weights
 * that it carries. A damaged section gives SR_OK and a concealing plan. The plan is to be freed whatever the result. */
sr_status sr_read_plan(sr_plan *plan, const sr_message *message, sr_shared_weights *latest);

/* Turns the plan into one that only upscales, and repeats each picture over the dropped frames after it. */
void sr_conceal(sr_plan *plan, const char *fault);

void sr_free_plan(sr_plan *plan);
