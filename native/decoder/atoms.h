/* Atoms: small smooth patterns that repair what the base lacks, after Neff and Zakhor's matching pursuit (1997). See
 * "Atoms" in docs/adaptive-corrections.md. */
#pragma once
#include "corrections.h"
#include "images.h"

/* A cosine under a sine window, or a box, with the energy of 1024. Entry `length / 2` lies on the atom's centre. */
typedef struct { int length; int16_t values[28]; } sr_shape;

extern const sr_shape sr_shapes[SR_SHAPES];

/* In place; the part of the atom that lies outside the plane is ignored. */
void sr_add_atom(sr_plane plane, const sr_atom *atom, int step);
