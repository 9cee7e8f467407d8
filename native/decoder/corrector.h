/* The encoder's way into the decoder. It chooses each frame's correction at the moment when the decoder would follow
 * it, so that it sees exactly the anchors that a viewer's decoder will have. */
#pragma once
#include "images.h"
#include "sr_codec.h"

/* `place` counts the group's frames. Calls come from several threads, and return false to stop the decoder. */
typedef struct {
    void *context;
    bool (*choose_coded)(void *context, int place, const sr_image *result, const sr_image *upscaled, bool *takes_upscaled);
    bool (*make_dropped)(void *context, int place, const int anchor_places[2], const sr_image *const anchors[2], const sr_image *out);
    bool (*add_atoms)(void *context, int place, const sr_image *image);
} sr_corrector;

/* As sr_open, with the kernels of one CPU level, and a corrector in place of the messages' corrections unless that is
 * NULL. The corrector must outlive the decoder. */
sr_status sr_open_with(sr_decoder **decoder, const sr_settings *settings, const sr_kernels *kernels, const sr_corrector *corrector);
