/* Threads that share work at two levels: jobs, such as a stage of one frame, and the pieces of a loop inside a job.
 *
 * A free thread takes a job if there is one, and else a piece of another thread's loop. Jobs never wait for each
 * other, and a loop waits only for its own pieces, so nothing can deadlock. */
#pragma once
#include "kernels.h"
#include "threading.h"

#define SR_MAX_THREADS 256

/* Called with the team's lock, which it gives up while it works. Returns false if no job is ready. */
typedef bool sr_job_runner(void *owner);

/* A zeroed team has no threads: its lock does nothing, and its loops run on the thread that asks. */
typedef struct {
    sr_threads *threads;
    int size;
    bool closing;
    struct sr_loop *loops; /* those with pieces left, oldest first */
    sr_job_runner *run_job;
    void *owner;
} sr_team;

/* Starts as many of the threads as the system gives. Without `run_job` they only help with loops. */
void sr_start_team(sr_team *team, int threads, sr_job_runner *run_job, void *owner);

/* No loop may be under way. Running jobs are finished first. */
void sr_stop_team(sr_team *team);

static inline void sr_lock(sr_team *team) { if (team->threads) sr_lock_threads(team->threads); }
static inline void sr_unlock(sr_team *team) { if (team->threads) sr_unlock_threads(team->threads); }
static inline void sr_wake(sr_team *team) { if (team->threads) sr_wake_all(team->threads); }

/* Pieces and bands return false when memory ran out, and then so does their loop. */
typedef bool sr_piece_work(void *context, int index);
typedef bool sr_band_work(void *context, sr_rows rows);

bool sr_for_each(sr_team *team, int count, sr_piece_work *work, void *context);

/* Cuts `rows` into bands at multiples of `unit`: one for each thread, unless a band would have fewer rows than `least`. */
bool sr_for_bands(sr_team *team, int rows, int unit, int least, sr_band_work *work, void *context);
