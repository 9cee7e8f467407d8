"""Adaptive mode's decoder. All in integers: the pixels are the same on every CPU and at every thread count."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from itertools import chain, islice, repeat

import numpy as np

from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder.artificial_motion import StillBlocks, is_half
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.decoder.schedule import finished, results
from sr_codec.adaptive.decoder.working import narrow, size_of
from sr_codec.adaptive.recipe import Recipe
from sr_codec.base import BaseFrame
from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.frame import Planes, VideoFormat
from sr_codec.side_info import BlockClass, ClassMap, Group


def reconstruct(group: Group, frames: Iterable[BaseFrame], pool: Executor) -> Iterator[Planes]:
    """One picture for each output frame of the group, up to the last of its coded `frames` that arrives."""
    recipe, format, count = _read(group), group.format, sum(group.coded)
    maker = FrameMaker(recipe, format)
    pictures: Iterable[Planes] = (frame.planes for frame in islice(frames, count))
    stills = None
    if recipe.stills is not None:
        stills = StillBlocks(_half_size(pictures, format), recipe.stills, count, format.bit_depth)
        pictures = stills.pictures

    def finish(planes: Planes, index: int) -> Planes:
        return narrow(stills.paste(planes, index) if stills else planes, maker.size, format.bit_depth)

    def fill(before: Planes, after: Planes, gap: int, index: int) -> list[Planes]:
        return [*(finish(made, index - 1) for made in maker.between(before, after, gap)), finish(after, index)]

    def outputs() -> Iterator[Future[list[Planes]]]:
        """A second stage, fed with finished frames, so that no worker sits waiting for another."""
        places = [place for place, coded in enumerate(group.coded) if coded]
        coded = results(maker.coded(pictures, chain(recipe.strengths, repeat(0)), pool), maker.size)
        previous = None
        for index, planes in enumerate(coded):
            if previous and (gap := places[index] - places[index - 1] - 1):
                yield pool.submit(fill, previous, planes, gap, index)
            else:
                yield finished([finish(planes, index)])
            previous = planes

    return chain.from_iterable(results(outputs(), maker.size))


def class_map(group: Group) -> ClassMap:
    """Blocks that are mostly in artificial motion count as T."""
    recipe = _read(group)
    classes = recipe.class_map(group.format)
    if recipe.stills is not None and recipe.stills.size:
        corners = (recipe.stills > 0).mean(0)[::2, ::2]
        classes[np.nonzero(corners >= 0.5)] = BlockClass.T
    return classes


def _read(group: Group) -> Recipe:
    if (number := section.network_of(group)) and number not in NETWORKS:
        raise NewerStreamError(f"the stream uses network {number}, which this version lacks: upgrade sr-codec")
    return section.read(group)


def _half_size(pictures: Iterable[Planes], format: VideoFormat) -> Iterator[Planes]:
    for picture in pictures:
        if not is_half(size_of(picture), (format.width, format.height)):
            raise StreamError("artificial motion needs a base of half size")
        yield picture
