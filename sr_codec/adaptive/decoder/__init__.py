"""Adaptive mode's decoder. All in integers: the pixels are the same on every CPU and at every thread count."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sr_codec.adaptive import corrections
from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.corrections import Corrections, Method
from sr_codec.adaptive.decoder.artificial_motion import is_half
from sr_codec.adaptive.decoder.atoms import with_atoms
from sr_codec.adaptive.decoder.fitted import fitted_network
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.group import GroupBuilder
from sr_codec.adaptive.decoder.interpolation import midway_motion, repeated, with_hints
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.decoder.working import size_of
from sr_codec.adaptive.recipe import Recipe
from sr_codec.base import BaseFrame
from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.frame import Planes, VideoFormat
from sr_codec.side_info import BlockClass, ClassMap, Group
from sr_codec.side_info.shared import SHARED_TAG


def reconstruct(group: Group, frames: Iterable[BaseFrame], pool: Executor) -> Iterator[Planes]:
    """One picture for each output frame of the group, up to the last of its coded `frames` that arrives."""
    recipe = _read(group)
    weights = group.sections.get(SHARED_TAG) if group.version > 1 and recipe.network else None
    network = None if weights is None else fitted_network(recipe.network, weights)
    maker = FrameMaker(recipe, group.format, network, searches_everywhere=group.version == 1)
    pictures: Iterable[Planes] = (frame.planes for frame in islice(frames, sum(group.coded)))
    if recipe.stills is not None:
        pictures = _half_size(pictures, group.format)
    return GroupBuilder(maker, group.coded, _AsSent(maker, corrections.read(group)), pool).pictures(pictures)


def class_map(group: Group) -> ClassMap:
    """Blocks that are mostly in artificial motion count as T."""
    recipe = _read(group)
    classes = recipe.class_map(group.format)
    if recipe.stills is not None and recipe.stills.size:
        corners = (recipe.stills > 0).mean(0)[::2, ::2]
        classes[np.nonzero(corners >= 0.5)] = BlockClass.T
    return classes


@dataclass(frozen=True)
class _AsSent:
    """The `Corrector` that follows a stream's corrections."""

    maker: FrameMaker
    sent: Corrections

    def coded(self, place: int, result: Planes, upscaled: Planes) -> Planes:
        return upscaled if self.sent.frames[place].method == Method.UPSCALED else result

    def dropped(self, place: int, ends: tuple[int, int], before: Planes, after: Planes) -> Planes:
        correction = self.sent.frames[place]
        if correction.method == Method.USUAL:
            motion = midway_motion(before, after, self.maker.recipe.motion_block)
            guess = self.maker.guess(before, after, motion, correction.shift)
        else:
            guess = repeated(before if correction.method == Method.LIKE_BEFORE else after)
        return with_hints(guess, before, after, correction.hints)

    def repaired(self, place: int, planes: Planes) -> Planes:
        return with_atoms(planes, self.sent.frames[place].atoms, self.sent.step)


def _read(group: Group) -> Recipe:
    if (number := section.network_of(group)) and number not in NETWORKS:
        raise NewerStreamError(f"the stream uses network {number}, which this version lacks: upgrade sr-codec")
    return section.read(group)


def _half_size(pictures: Iterable[Planes], format: VideoFormat) -> Iterator[Planes]:
    for picture in pictures:
        if not is_half(size_of(picture), (format.width, format.height)):
            raise StreamError("artificial motion needs a base of half size")
        yield picture
