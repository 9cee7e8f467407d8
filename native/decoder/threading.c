#include "threading.h"

#include <stdlib.h>

#if defined(SR_WITH_THREADS)
#include <pthread.h>

struct sr_threads {
    pthread_mutex_t lock;
    pthread_cond_t signal;
    void (*work)(void *);
    void *context;
    int count;
    pthread_t started[];
};

static void *run(void *argument) {
    sr_threads *threads = argument;
    sr_lock_threads(threads);
    sr_unlock_threads(threads);
    threads->work(threads->context);
    return NULL;
}

int sr_start_threads(sr_threads **result, int count, void (*work)(void *), void *context) {
    sr_threads *threads = *result = malloc(sizeof *threads + (size_t)count * sizeof(pthread_t));
    if (!threads) return 0;
    *threads = (sr_threads){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, work, context, 0};
    sr_lock_threads(threads);
    while (threads->count < count && !pthread_create(&threads->started[threads->count], NULL, run, threads)) threads->count++;
    sr_unlock_threads(threads);
    if (threads->count) return threads->count;
    sr_join_threads(threads);
    *result = NULL;
    return 0;
}

void sr_join_threads(sr_threads *threads) {
    for (int n = 0; n < threads->count; n++) pthread_join(threads->started[n], NULL);
    pthread_cond_destroy(&threads->signal);
    pthread_mutex_destroy(&threads->lock);
    free(threads);
}

void sr_lock_threads(sr_threads *threads) { pthread_mutex_lock(&threads->lock); }
void sr_unlock_threads(sr_threads *threads) { pthread_mutex_unlock(&threads->lock); }
void sr_sleep(sr_threads *threads) { pthread_cond_wait(&threads->signal, &threads->lock); }
void sr_wake_all(sr_threads *threads) { pthread_cond_broadcast(&threads->signal); }

#else

/* No thread ever starts, so the other functions are never called. */
int sr_start_threads(sr_threads **threads, int count, void (*work)(void *), void *context) {
    (void)count, (void)work, (void)context;
    *threads = NULL;
    return 0;
}

void sr_join_threads(sr_threads *threads) { (void)threads; }
void sr_lock_threads(sr_threads *threads) { (void)threads; }
void sr_unlock_threads(sr_threads *threads) { (void)threads; }
void sr_sleep(sr_threads *threads) { (void)threads; }
void sr_wake_all(sr_threads *threads) { (void)threads; }

#endif
