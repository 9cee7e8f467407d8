"""The temporal prefilter: removes what changes along the motion by less than the coding error will be."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sr_codec import _adaptive as kernels
from sr_codec.frame import Planes
from sr_codec.reconstruction.adaptive.motion import Pyramid, search
from sr_codec.reconstruction.adaptive.working import LEVEL

_CHROMA_SHARE = 0.5


def prefilter(
    own: tuple[Planes, Pyramid], others: Sequence[tuple[Planes, Pyramid]], sigma: float, block: int
) -> Planes:
    """The mean of a frame and its aligned neighbours, each where it differs by about `sigma` levels or less."""
    aligned = [search(own[1], levels, block).warp_all(planes) for planes, levels in others]
    y, u, v = result = [np.empty_like(plane) for plane in own[0]]
    for index, out in enumerate(result):
        strength = round(LEVEL * sigma * (_CHROMA_SHARE if index else 1))
        kernels.denoise(out, own[0][index], [planes[index] for planes in aligned], min(max(strength, 4), 512))
    return y, u, v
