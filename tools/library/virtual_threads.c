/* Stands in for native/decoder/threading.c, to show how the library would use more cores than this machine has.
 *
 * The threads take turns on one real thread, and each has a clock that advances by the CPU time that it uses. Whenever
 * one asks for the lock, the thread whose clock is earliest goes first. So the real scheduler makes its real choices, on
 * real pictures, in the order in which they would fall with a core for each thread. Sharing of caches and of memory's
 * bandwidth is not modelled. */
#define _XOPEN_SOURCE 600
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <ucontext.h>

#include "threading.h"

#define STACK_BYTES (1 << 20)
#define WAKING_S 50e-6 /* what the system takes to put a sleeping thread on a core */

typedef struct {
    ucontext_t context;
    double clock_s, busy_s;
    enum { RUNNABLE, ASLEEP, JOINING, ENDED } state;
} virtual_thread;

/* Thread 0 is the host's. */
struct sr_threads {
    int count;
    virtual_thread *all, *current;
    void (*work)(void *);
    void *context;
    double charged_until_s, unlocked_at_s;
    double first_wake_s; /* before this, the host is only opening its input */
};

static sr_threads team;

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static void charge_current(void) {
    double now = cpu_seconds(), used = now - team.charged_until_s;
    team.current->clock_s += used, team.current->busy_s += used, team.charged_until_s = now;
}

/* When no thread can run, all but the host's have ended. */
static void run_earliest(void) {
    virtual_thread *previous = team.current, *earliest = NULL;
    for (virtual_thread *t = team.all; t <= team.all + team.count; t++)
        if (t->state == RUNNABLE && (!earliest || t->clock_s < earliest->clock_s)) earliest = t;
    if (!earliest && team.all->state != JOINING) fputs("deadlock\n", stderr), abort();
    team.current = earliest ? earliest : team.all;
    if (team.current != previous) swapcontext(&previous->context, &team.current->context);
    team.charged_until_s = cpu_seconds();
}

static void run_thread(void) {
    team.charged_until_s = cpu_seconds();
    team.work(team.context);
    team.current->state = ENDED;
    run_earliest();
}

static void prepare(ucontext_t *context) {
    getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
    makecontext(context, run_thread, 0);
}

int sr_start_threads(sr_threads **threads, int count, void (*work)(void *), void *context) {
    team = (sr_threads){count, calloc((size_t)count + 1, sizeof(virtual_thread)), NULL, work, context, cpu_seconds(), 0, 0};
    team.current = team.all;
    for (int n = 1; n <= count; n++) prepare(&team.all[n].context);
    *threads = &team;
    return count;
}

void sr_join_threads(sr_threads *threads) {
    double elapsed_s = threads->all->clock_s - threads->first_wake_s, work_s = 0;
    for (int n = 1; n <= threads->count; n++) work_s += threads->all[n].busy_s;
    fprintf(stderr, "%3d threads: %.2f s of work in %.3f s, so %.1f are busy (%.0f%%); the host's thread works for %.3f s\n", threads->count,
            work_s, elapsed_s, work_s / elapsed_s, 100 * work_s / elapsed_s / threads->count, threads->all->busy_s - threads->first_wake_s);
    threads->all->state = JOINING;
    run_earliest();
}

static void take_lock_in_turn(sr_threads *threads) {
    run_earliest();
    if (threads->current->clock_s < threads->unlocked_at_s) threads->current->clock_s = threads->unlocked_at_s;
}

void sr_lock_threads(sr_threads *threads) {
    charge_current();
    take_lock_in_turn(threads);
}

void sr_unlock_threads(sr_threads *threads) {
    charge_current();
    threads->unlocked_at_s = threads->current->clock_s;
}

void sr_sleep(sr_threads *threads) {
    sr_unlock_threads(threads);
    threads->current->state = ASLEEP;
    take_lock_in_turn(threads);
}

void sr_wake_all(sr_threads *threads) {
    charge_current();
    if (!threads->first_wake_s) threads->first_wake_s = threads->current->clock_s;
    for (virtual_thread *t = threads->all; t <= threads->all + threads->count; t++)
        if (t->state == ASLEEP) t->state = RUNNABLE, t->clock_s = threads->current->clock_s + WAKING_S;
}
