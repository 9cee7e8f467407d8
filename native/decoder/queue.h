/* The groups that are being rebuilt, oldest first: which stage of which frame runs next, and how many frames may be in
 * flight. That number is what bounds memory. */
#pragma once
#include "rebuild.h"

/* The team's lock guards it. Only the host's thread changes `first` and `last`. */
typedef struct {
    sr_team *team;
    sr_rebuild *first, *last;
    int running;  /* jobs */
    bool stopped; /* no job starts: one has failed, or the queue is being cleared */
} sr_queue;

/* For the host's thread, with or without the lock. */
bool sr_wants_picture(const sr_queue *queue);

/* These need the lock. */
bool sr_run_next_job(void *queue);
void sr_append_group(sr_queue *queue, sr_rebuild *group);

/* These take the lock. The first frees the groups that have given all their frames; the second all groups. */
void sr_drop_spent_groups(sr_queue *queue);
void sr_clear_queue(sr_queue *queue);
