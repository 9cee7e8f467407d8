#include "plan.h"

static sr_verdict choose_network(sr_plan *plan, const sr_message *message, sr_shared_weights *latest) {
    plan->network = sr_shipped_network(plan->recipe.network);
    plan->weights = sr_claim_weights(latest, message);
    if (!plan->weights && message->sections[SR_REFERENCE_TAG].data) plan->fidelity = SR_LACKS_WEIGHTS;
    return plan->network && plan->weights ? sr_fitted_network(plan->weights, plan->recipe.network, &plan->network) : sr_verdict_of(SR_OK);
}

sr_status sr_read_plan(sr_plan *plan, const sr_message *message, sr_shared_weights *latest) {
    *plan = (sr_plan){.header = message->header};
    sr_verdict verdict = sr_read_recipe(&plan->header, message->sections[SR_RECIPE_TAG], &plan->recipe);
    if (!verdict.status) verdict = choose_network(plan, message, latest);
    if (!verdict.status) verdict = sr_read_corrections(&plan->header.group, message->sections[SR_CORRECTIONS_TAG], &plan->corrections);
    if (verdict.status != SR_DAMAGED) return verdict.status;
    sr_conceal(plan, verdict.fault);
    return SR_OK;
}

void sr_conceal(sr_plan *plan, const char *fault) {
    sr_free_plan(plan);
    plan->fidelity = SR_CONCEALED, plan->fault = fault;
    for (int n = 0; n < plan->header.group.frames; n++)
        plan->corrections.frames[n].method = plan->header.group.coded[n] ? SR_UPSCALED : SR_LIKE_BEFORE;
}

void sr_free_plan(sr_plan *plan) {
    sr_free_recipe(&plan->recipe);
    sr_free_corrections(&plan->corrections);
    sr_release_weights(plan->weights);
    plan->weights = NULL, plan->network = NULL;
}
