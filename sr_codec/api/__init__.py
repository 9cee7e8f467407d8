"""The public calls, which join media files to the codec. `sr_codec` exports them."""

from sr_codec.api.decoder import is_stream

__all__ = ["is_stream"]
