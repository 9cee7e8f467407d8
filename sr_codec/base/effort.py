"""Limits that hold however hard a base encoder is asked to work."""

from __future__ import annotations

_LOOK_AHEAD_PIXELS = 90_000_000  # about 350 MB in x264
_LOOK_AHEAD_RANGE = (20, 250)
_LEVEL_4_BUFFER_PIXELS = 32_768 * 256  # the decoded picture buffer of H.264's level 4, which nearly all hardware plays
_LEAST_REFERENCES = 3


def look_ahead(pixels: int) -> int:
    """Frames, as many as fit a fixed amount of memory."""
    return min(max(_LOOK_AHEAD_PIXELS // pixels, _LOOK_AHEAD_RANGE[0]), _LOOK_AHEAD_RANGE[1])


def references(pixels: int, wanted: int) -> int:
    """Frames, no more than level 4 holds. A picture too large for that level gets the encoder's usual number."""
    return max(min(wanted, _LEVEL_4_BUFFER_PIXELS // pixels), _LEAST_REFERENCES)
