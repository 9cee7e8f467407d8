"""Adaptive mode's decoder, which is the C library in native/decoder/.

This module rebuilds whole groups with it. The others give the encoder its steps one by one, as NumPy arrays.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from typing import Protocol

import numpy as np

from sr_codec import _adaptive
from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder import working  # noqa: F401 - it applies SR_CODEC_CPU
from sr_codec.base import BaseFrame
from sr_codec.errors import NewerStreamError
from sr_codec.frame import Planes
from sr_codec.side_info import BlockClass, ClassMap, Group, pack


class Corrector(Protocol):
    """The encoder's stand-in for a message's corrections: it chooses each one as the decoder comes to it.

    All planes are working planes, and `place` counts the group's output frames. Calls come from several threads.
    """

    def coded(self, place: int, result: Planes, upscaled: Planes) -> Planes:
        """One of the two."""

    def dropped(self, place: int, ends: tuple[int, int], before: Planes, after: Planes) -> Planes:
        """The frame between those at the places `ends`."""

    def repaired(self, place: int, planes: Planes) -> Planes:
        """The frame with its atoms."""


class GroupDecoder:
    """Takes a stream's groups in their order, and remembers the fitted weights that they send. Close it after use."""

    def __init__(self, threads: int, corrector: Corrector | None = None) -> None:
        self._library = _adaptive.Decoder(threads, corrector)
        self.lacks_weights = False

    def reconstruct(self, group: Group, frames: Iterable[BaseFrame]) -> Generator[Planes]:
        return self.rebuild(group, (frame.planes for frame in frames))

    def rebuild(self, group: Group, pictures: Iterable[Planes]) -> Generator[Planes]:
        """One picture for each output frame, up to the last of the base pictures that arrives.

        Raises StreamError if the group is damaged. Finish or close the generator before the next group.
        """
        try:
            for index, picture in enumerate(islice(pictures, sum(group.coded))):
                if index == 0:
                    self._begin(group, picture)
                else:
                    self._library.send_picture(picture, b"")
                yield from self._ready()
            self._library.flush()
            yield from self._ready()
        finally:
            self._library.reset()

    def skip(self, group: Group) -> None:
        self._library.skip_group(pack(group))

    def close(self) -> None:
        self._library.close()

    def _begin(self, group: Group, picture: Planes) -> None:
        try:
            self._library.send_picture(picture, pack(group))
        except NewerStreamError:
            section.read(group)  # raises the same, and names the network
            raise

    def _ready(self) -> Iterator[Planes]:
        while frame := self._library.receive_frame():
            planes, self.lacks_weights = frame
            yield planes


def open_decoder(threads: int) -> GroupDecoder:
    return GroupDecoder(threads)


def class_map(group: Group) -> ClassMap:
    """Blocks that are mostly in artificial motion count as T."""
    recipe = section.read(group)
    classes = recipe.class_map(group.format)
    if recipe.stills is not None and recipe.stills.size:
        corners = (recipe.stills > 0).mean(0)[::2, ::2]
        classes[np.nonzero(corners >= 0.5)] = BlockClass.T
    return classes
