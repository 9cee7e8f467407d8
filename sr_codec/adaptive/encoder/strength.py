"""How hard the base codec quantised a frame, measured the same way for every codec."""

from __future__ import annotations

import math

from sr_codec.adaptive.decoder.working import block_errors
from sr_codec.adaptive.recipe import MAX_STRENGTH
from sr_codec.frame import Plane


def strength_of(base_input: Plane, decoded: Plane) -> int:
    """Two steps for each doubling of the squared error. Blocks count by their error, so flat areas do not dilute it."""
    errors = block_errors(base_input, decoded) + 0.01
    return strength_for(float((errors * errors).sum() / errors.sum()))


def strength_for(error: float) -> int:
    return min(max(round(2 * math.log2(error)) + 2, 0), MAX_STRENGTH)
