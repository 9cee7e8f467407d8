"""Rate-distortion measurement: `sweeping` and `comparison` are the entry points, and `sr_codec` exports them."""
