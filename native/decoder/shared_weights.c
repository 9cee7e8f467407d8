#include "shared_weights.h"

#include <stdlib.h>
#include <string.h>

#include "fitted.h"

/* The section is read at most once. A fault is kept too, or each short reference to a long damaged section would have
 * it read again. */
struct sr_shared_weights {
    size_t claims, size;
    int32_t reference;
    sr_network *network;
    const char *fault;
    uint8_t section[];
};

bool sr_remember_weights(sr_shared_weights **latest, const sr_message *message) {
    sr_bytes sent = message->sections[SR_WEIGHTS_TAG];
    if (!sent.data || (*latest && (*latest)->size == sent.size && !memcmp((*latest)->section, sent.data, sent.size))) return true;
    sr_shared_weights *weights = calloc(1, sizeof *weights + sent.size);
    if (!weights) return false;
    weights->claims = 1, weights->size = sent.size, weights->reference = sr_reference_to(sent);
    memcpy(weights->section, sent.data, sent.size);
    sr_release_weights(*latest);
    *latest = weights;
    return true;
}

sr_shared_weights *sr_claim_weights(sr_shared_weights *latest, const sr_message *message) {
    if (!latest) return NULL;
    if (!message->sections[SR_WEIGHTS_TAG].data && sr_read_reference(message->sections[SR_REFERENCE_TAG]) != latest->reference) return NULL;
    latest->claims++;
    return latest;
}

void sr_release_weights(sr_shared_weights *weights) {
    if (!weights || --weights->claims) return;
    free(weights->network);
    free(weights);
}

sr_verdict sr_fitted_network(sr_shared_weights *weights, int number, const sr_network **network) {
    sr_bytes section = {weights->section, weights->size};
    if (sr_network_of_weights(section) != number) return sr_damage(SR_OTHER_NETWORK);
    if (!weights->network && !weights->fault) {
        sr_weight_change change;
        sr_verdict verdict = sr_read_weights(section, &change);
        if (verdict.status == SR_OK) weights->network = sr_changed_network(&change);
        if (verdict.status == SR_DAMAGED) weights->fault = verdict.fault;
        free(change.levels);
    }
    *network = weights->network;
    return weights->network || weights->fault ? sr_damage(weights->fault) : sr_verdict_of(SR_NO_MEMORY);
}
