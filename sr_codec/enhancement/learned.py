"""The codec's own network, run on frames that it did not encode."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sr_codec.adaptive.decoder.network import network_numbered
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, align, conditions_of, enlarge
from sr_codec.adaptive.decoder.working import Size
from sr_codec.adaptive.recipe import MAX_STRENGTH
from sr_codec.enhancement.stream import Decoded
from sr_codec.frame import Planes

SMALL, LARGE = 1, 2
_MOTION_BLOCK = 16


def merged(number: int, window: Sequence[Decoded | None], size: Size) -> Planes:
    """The middle frame of `window` as working planes of `size`, by the network of that `number`."""
    network, middle = network_numbered(number), len(window) // 2

    def enlarged(distance: int) -> Enlarged | None:
        decoded = window[middle + distance] if abs(distance) <= middle else None
        return enlarge(decoded.frame.planes, size, _strength(decoded)) if decoded else None

    own = enlarged(0)
    assert own
    everywhere = np.ones((-(-size[1] // 32), -(-size[0] // 32)), np.uint8)
    others = [enlarged(distance) for distance in network.distances]
    return network.run(own.planes, align(own, others, _MOTION_BLOCK), conditions_of(own, others), everywhere)


def _strength(decoded: Decoded) -> int:
    """The network's measure of the coding error, which on the training clips grows as the step to the power 1.4."""
    step = max(float(decoded.observation.block_steps.mean()), 1)
    return min(round(1 + 2.8 * math.log2(step)), MAX_STRENGTH)
