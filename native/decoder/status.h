/* The outcome of reading some part of a message. */
#pragma once
#include "sr_codec.h"

/* `fault` says what is wrong, in words for a user. It is NULL with SR_OK. */
typedef struct { sr_status status; const char *fault; } sr_verdict;

static inline sr_verdict sr_verdict_of(sr_status status) {
    sr_verdict verdict = {status, status ? sr_status_text(status) : NULL};
    return verdict;
}

/* SR_DAMAGED, or SR_OK if there is no fault. */
static inline sr_verdict sr_damage(const char *fault) {
    sr_verdict verdict = {fault ? SR_DAMAGED : SR_OK, fault};
    return verdict;
}
