"""The decoder's Lanczos upscaler."""

from __future__ import annotations

from sr_codec import _adaptive
from sr_codec.adaptive.decoder.working import Size, blank
from sr_codec.frame import Planes


def upscale(picture: Planes, size: Size) -> Planes:
    """A decoded picture as working planes of `size`."""
    result = blank(size)
    _adaptive.upscale(result, size, picture)
    return result
