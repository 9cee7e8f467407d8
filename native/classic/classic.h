/* The per-pixel work of classic mode: Barreto et al. (2007), sections 4.2 and 4.3. docs/classic.md states the
 * arithmetic. All of it is in integers, and no kernel allocates or keeps state. */
#ifndef SR_CODEC_CLASSIC_H
#define SR_CODEC_CLASSIC_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { CLASS_M, CLASS_T, CLASS_F };

enum {
    LUMA_SIDE = 16, /* of a class block, in base samples */
    CHROMA_SIDE = 8,
    PHASES = 4, /* phase p is the sample at row p / 2 and column p % 2 of each 2x2 cell */
    MAX_NEIGHBOURS = 2,
    FULL_TRUST = 256,
};

/* Rows without gaps. Reads past an edge give the nearest sample; writes past an edge are dropped. */
typedef struct {
    void *data;
    int width, height;
    bool wide; /* 10-bit samples in uint16_t, else 8-bit ones in uint8_t */
} Plane;

typedef struct {
    const uint8_t *classes;
    int columns, rows;
} ClassMap;

/* Where a block lies in another frame, in sixteenths of a base luma sample, and how well it fits there. */
typedef struct {
    int16_t x, y, trust;
} Match;

/* One plane of the base frames that a full-size plane is rebuilt from. */
typedef struct {
    Plane own;
    Plane phases[PHASES]; /* for T blocks; `data` is null where no frame of the group has that phase */
    Plane neighbours[MAX_NEIGHBOURS];
    const Match *matches[MAX_NEIGHBOURS]; /* one for each block */
    int neighbour_count;
} Sources;

/* Eqs. 22-25: T blocks take `phase`; all else, padding included, takes phase 0. `side` is LUMA_SIDE or CHROMA_SIDE. */
void classic_downsample(const Plane *full, const ClassMap *map, int side, int phase, const Plane *base);

/* Low-pass base luma into a wide plane of the same size. Aliasing would mislead the search. */
void classic_smooth(const Plane *luma, const Plane *smooth);

/* Replace the starting vector of each M block by its refined match. Both planes come from `classic_smooth`. */
void classic_refine(const Plane *own, const Plane *neighbour, const ClassMap *map, Match *matches);

/* Eq. 26. */
void classic_upsample(const Sources *sources, const ClassMap *map, int side, const Plane *full);

#ifdef __cplusplus
}
#endif
#endif
