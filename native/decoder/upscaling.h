/* The Lanczos upscaler: "Upscaling" in docs/adaptive-format.md. */
#pragma once
#include "images.h"

/* A base picture of any size, as working planes for a picture of `size`. */
bool sr_upscale(const sr_engine *engine, const sr_image *out, sr_size size, const sr_native_image *base);
