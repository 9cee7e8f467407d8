/* A whole message: its checks, its header and its sections. See "The message" in docs/stream-format.md. */
#pragma once
#include "header.h"
#include "status.h"

enum { SR_RECIPE_TAG = 2, SR_WEIGHTS_TAG, SR_REFERENCE_TAG, SR_CORRECTIONS_TAG, SR_TAGS };

/* The sections point into the message's bytes. Those that its version ignores are absent. */
typedef struct {
    sr_header header;
    bool has_header; /* The header has a check of its own, so that size and timing outlive damage to the sections. */
    sr_bytes body;   /* The directory and the sections' contents. */
    sr_bytes sections[SR_TAGS];
} sr_message;

/* Returns SR_OK, SR_DAMAGED or SR_NEWER. A damaged message has no sections, but may have a header. */
sr_verdict sr_read_message(sr_bytes bytes, sr_message *message);

typedef void sr_section_visitor(void *context, int64_t tag, sr_bytes content);

/* Shows every section, whatever its tag, to `visit`; or none, if the directory is damaged. */
sr_verdict sr_visit_sections(sr_bytes body, sr_section_visitor *visit, void *context);

/* The number by which later groups refer to a weights section. */
int32_t sr_reference_to(sr_bytes weights);

/* The number in a reference section. One of the wrong length gives a number that no weights have. */
int32_t sr_read_reference(sr_bytes section);
