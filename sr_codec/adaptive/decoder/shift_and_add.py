"""Learned shift-and-add: align a frame's neighbours to it, and let the network merge them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sr_codec.adaptive.decoder.motion import Pyramid, pyramid, search
from sr_codec.adaptive.decoder.network import conditions, shrinkage
from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import Size
from sr_codec.frame import Plane, Planes


@dataclass(frozen=True, eq=False)
class Enlarged:
    """A base frame interpolated to full size, with what the network needs to know of it."""

    planes: Planes
    levels: Pyramid
    strength: int
    shrink: int


def enlarge(picture: Planes, size: Size, strength: int) -> Enlarged:
    planes = upscale(picture, size)
    return Enlarged(planes, pyramid(planes[0]), strength, shrinkage(picture[0].shape[1], size[0]))


def align(own: Enlarged, others: Sequence[Enlarged | None], block: int, active: Plane | None = None) -> list[Plane]:
    """The lumas of `others`, moved on to the frame; its own for one that is missing, which then adds nothing.

    Only the `active` 32x32 blocks get the finest level of the search, and only they are right.
    """
    return [
        search(own.levels, other.levels, block, active=active).warp(other.planes[0], active=active)
        if other
        else own.planes[0]
        for other in others
    ]


def conditions_of(own: Enlarged, others: Sequence[Enlarged | None]) -> list[int]:
    return conditions(own.strength, own.shrink, [other.strength if other else None for other in others])
