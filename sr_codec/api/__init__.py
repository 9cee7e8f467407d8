"""The public calls, which join media files to the codec. `sr_codec` exports them."""
