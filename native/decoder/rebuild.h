/* One group on its way from base pictures to frames: the stages of each frame, and what each stage waits for. See
 * "Making a frame" in docs/adaptive-corrections.md. */
#pragma once
#include "coded_frame.h"
#include "corrector.h"
#include "plan.h"
#include "stills.h"

typedef enum {
    SR_TAKE_STILLS, /* only the first frame, for its whole group */
    SR_ENLARGE,
    SR_MERGE,
    SR_RESTORE,     /* only a frame with unchanged blocks */
    SR_GUESS,       /* a dropped frame starts here */
    SR_FINISH,
    SR_DONE,
} sr_stage;

/* The team's lock guards `stage` and `running`. The rest belongs to the job that is running, and what a stage has made
 * is only read after it. */
typedef struct {
    sr_stage stage;
    bool running;
    int index; /* among the coded frames; a dropped frame has that of the coded frame before it */
    sr_enlarged enlarged;
    uint8_t *unchanged;
    sr_image result, repaired; /* before and after the still blocks and atoms */
    const sr_image *anchor;
    sr_native_image output;
} sr_slot;

/* The team's lock guards `next`, `received`, `closed` and `given`, which only the host's thread changes. */
typedef struct sr_rebuild {
    struct sr_rebuild *next;
    const sr_engine *engine;
    const sr_corrector *corrector;
    sr_plan plan;
    int64_t tag;
    int received, given; /* pictures taken from the host, and frames given to it */
    bool closed;         /* no more pictures will come */
    int places[SR_MAX_FRAMES]; /* of the coded frames, among all */
    sr_native_image pictures[SR_MAX_FRAMES];
    sr_stills stills;
    sr_slot slots[];
} sr_rebuild;

/* It takes the plan over, even if it returns NULL for want of memory. */
sr_rebuild *sr_new_rebuild(const sr_engine *engine, const sr_corrector *corrector, sr_plan *plan, int64_t tag);

/* None of its jobs may be running. */
void sr_free_rebuild(sr_rebuild *group);

/* With the lock. The group takes the picture over, and closes if that was its last. */
void sr_add_picture(sr_rebuild *group, sr_native_image picture);

/* How many frames the pictures so far can give. */
int sr_frames_in_reach(const sr_rebuild *group);

/* How many coded frames on either side a frame reads. */
int sr_reach(const sr_rebuild *group);

/* With the lock: whether the next stage of the frame at `place`, which must be in reach, has all that it reads. */
bool sr_is_ready(const sr_rebuild *group, int place);

/* Without the lock. `received` is what it was when the stage was found ready. Sets `*next` to the stage that follows. */
bool sr_run_stage(sr_rebuild *group, int place, int received, sr_stage *next);

/* Without the lock. Frees what only the frames up to `place`, which are all done, had use for. */
void sr_retire(sr_rebuild *group, int place);
