/* Fitted weights, which one group sends and later groups use: "Which weights a group uses" in
 * docs/adaptive-corrections.md. Only the host's thread takes and releases them. */
#pragma once
#include "message.h"
#include "networks.h"

typedef struct sr_shared_weights sr_shared_weights;

/* Puts the message's weights, if it carries any, in the place of `*latest`. False if memory ran out. */
bool sr_remember_weights(sr_shared_weights **latest, const sr_message *message);

/* One more claim on `latest` if those are the weights that the message carries or refers to; else NULL. */
sr_shared_weights *sr_claim_weights(sr_shared_weights *latest, const sr_message *message);

/* Gives up one claim. `weights` may be NULL. */
void sr_release_weights(sr_shared_weights *weights);

/* The network of that number as the weights change it, which lasts as long as they do. */
sr_verdict sr_fitted_network(sr_shared_weights *weights, int number, const sr_network **network);
