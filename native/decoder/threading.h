/* All that the library asks of the system's threads: starting some, and one lock with one signal. */
#pragma once
#include <stdbool.h>

typedef struct sr_threads sr_threads;

/* Runs `work` on `count` new threads, which begin once `*threads` is set. If some cannot be started, the others do
 * without them. Returns how many run; with none, `*threads` is NULL. */
int sr_start_threads(sr_threads **threads, int count, void (*work)(void *), void *context);

/* Waits for `work` to return on every thread, and frees them. */
void sr_join_threads(sr_threads *threads);

void sr_lock_threads(sr_threads *threads);
void sr_unlock_threads(sr_threads *threads);

/* Gives up the lock until woken, which can also happen for no reason. */
void sr_sleep(sr_threads *threads);
void sr_wake_all(sr_threads *threads);
