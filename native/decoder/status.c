#include "status.h"

const char *sr_status_text(sr_status status) {
    switch (status) {
    case SR_OK: return "success";
    case SR_AGAIN: return "the decoder must be fed or drained first";
    case SR_DAMAGED: return "the side information is missing or damaged";
    case SR_NEWER: return "the stream needs a later version of sr-codec";
    case SR_CLASSIC: return "the stream is in classic mode, which only `sr-codec decode` reads";
    case SR_TOO_LARGE: return "the pictures are past the size limit";
    case SR_INVALID: return "an argument is out of range";
    case SR_NO_MEMORY: return "out of memory";
    }
    return "unknown status";
}
