#include "team.h"

/* It lives on the stack of the thread that waits for it. */
typedef struct sr_loop {
    struct sr_loop *next;
    sr_piece_work *work;
    void *context;
    int count, started, finished;
    bool failed;
} loop;

/* Where the list of loops points at `wanted`; for NULL, that is its end. */
static loop **link_to(sr_team *team, const loop *wanted) {
    loop **link = &team->loops;
    while (*link != wanted) link = &(*link)->next;
    return link;
}

/* With the lock, which it gives up while it works. */
static void run_piece(sr_team *team, loop *from) {
    int index = from->started++;
    if (from->started == from->count) *link_to(team, from) = from->next;
    sr_unlock(team);
    bool done = from->work(from->context, index);
    sr_lock(team);
    from->failed |= !done;
    if (++from->finished == from->count) sr_wake(team);
}

static void help_or_sleep(sr_team *team) {
    if (team->loops)
        run_piece(team, team->loops);
    else
        sr_sleep(team->threads);
}

static void serve(void *context) {
    sr_team *team = context;
    sr_lock(team);
    while (!team->closing)
        if (!team->run_job || !team->run_job(team->owner)) help_or_sleep(team);
    sr_unlock(team);
}

void sr_start_team(sr_team *team, int threads, sr_job_runner *run_job, void *owner) {
    *team = (sr_team){.run_job = run_job, .owner = owner};
    if (threads > 0) team->size = sr_start_threads(&team->threads, threads, serve, team);
}

void sr_stop_team(sr_team *team) {
    if (!team->threads) return;
    sr_lock(team);
    team->closing = true;
    sr_wake(team);
    sr_unlock(team);
    sr_join_threads(team->threads);
    *team = (sr_team){0};
}

bool sr_for_each(sr_team *team, int count, sr_piece_work *work, void *context) {
    if (!team->threads || count <= 1) {
        for (int index = 0; index < count; index++)
            if (!work(context, index)) return false;
        return true;
    }
    loop own = {.work = work, .context = context, .count = count};
    sr_lock(team);
    *link_to(team, NULL) = &own;
    sr_wake(team);
    while (own.started < count) run_piece(team, &own);
    while (own.finished < count) help_or_sleep(team);
    sr_unlock(team);
    return !own.failed;
}

typedef struct { sr_band_work *work; void *context; int rows, unit, count; } banding;

static bool run_band(void *context, int index) {
    const banding *b = context;
    int units = (b->rows + b->unit - 1) / b->unit;
    int first = units * index / b->count * b->unit, end = units * (index + 1) / b->count * b->unit;
    return b->work(b->context, (sr_rows){first, end < b->rows ? end : b->rows});
}

bool sr_for_bands(sr_team *team, int rows, int unit, int least, sr_band_work *work, void *context) {
    /* A team without jobs of its own serves outside threads, each of which takes a band too. */
    int threads = team->size + !team->run_job, count = rows / least < threads ? rows / least : threads;
    banding b = {work, context, rows, unit, count ? count : 1};
    return sr_for_each(team, b.count, run_band, &b);
}
