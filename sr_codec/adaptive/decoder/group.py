"""The order in which a group's frames are made, on a pool of threads. The encoder measures through the same order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Protocol

from sr_codec.adaptive.decoder.artificial_motion import StillBlocks
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.schedule import finished, results, windows
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, enlarge
from sr_codec.adaptive.decoder.working import narrow
from sr_codec.frame import Planes


class Corrector(Protocol):
    """The steps that follow a frame's correction. The decoder has read it; the encoder chooses it on the spot.

    `place` counts the group's output frames. Calls come from several threads.
    """

    def coded(self, place: int, result: Planes, upscaled: Planes) -> Planes:
        """One of the two."""

    def dropped(self, place: int, ends: tuple[int, int], before: Planes, after: Planes) -> Planes:
        """The frame between those at the places `ends`."""

    def repaired(self, place: int, planes: Planes) -> Planes:
        """The frame with its atoms."""


@dataclass(frozen=True, eq=False)
class _Made:
    """`reference` is what dropped frames are made from, in working planes; `output` has the video's depth."""

    place: int
    reference: Planes
    output: Planes


class GroupBuilder:
    def __init__(self, maker: FrameMaker, coded: Sequence[bool], corrector: Corrector, pool: Executor) -> None:
        self._maker, self._corrector, self._pool = maker, corrector, pool
        self._places = [place for place, kept in enumerate(coded) if kept]
        self._stills: StillBlocks | None = None

    def pictures(self, base_pictures: Iterable[Planes]) -> Iterator[Planes]:
        """One picture for each output frame, up to the last of the base pictures that arrives."""
        maker = self._maker
        if maker.recipe.stills is not None:
            self._stills = StillBlocks(base_pictures, maker.recipe.stills, len(self._places), maker.bit_depth)
            base_pictures = self._stills.pictures
        coded = (made for _, made in results(self._submit_coded(base_pictures), maker.size))
        return chain.from_iterable(results(self._submit_gaps(coded), maker.size))

    def _submit_coded(self, pictures: Iterable[Planes]) -> Iterator[Future[tuple[Planes, _Made]]]:
        """A task waits only for tasks submitted before it, so the pool cannot deadlock."""
        maker, strengths = self._maker, chain(self._maker.recipe.strengths, repeat(0))
        enlarged = map(self._pool.submit, repeat(enlarge), pictures, repeat(maker.size), strengths)
        previous = None
        for index, window in enumerate(windows(enlarged, maker.distances)):
            previous = self._pool.submit(self._coded, index, window, previous)
            yield previous

    def _coded(
        self, index: int, futures: Sequence[Future[Enlarged] | None], previous: Future[tuple[Planes, _Made]] | None
    ) -> tuple[Planes, _Made]:
        window = [future.result() if future else None for future in futures]
        assert window[0]
        result = self._maker.result(window, (lambda: previous.result()[0]) if previous else None)
        place = self._places[index]
        return result, self._finish(place, index, self._corrector.coded(place, result, window[0].planes))

    def _submit_gaps(self, coded: Iterable[_Made]) -> Iterator[Future[list[Planes]]]:
        """A second stage, fed with finished frames, so that no worker sits waiting for another."""
        previous = None
        for index, made in enumerate(coded):
            if previous and made.place - previous.place > 1:
                yield self._pool.submit(self._between, previous, made, index - 1)
            yield finished([made.output])
            previous = made

    def _between(self, before: _Made, after: _Made, index: int) -> list[Planes]:
        """The dropped frames after coded frame `index`: the middle one first, and from it the rest."""
        if after.place - before.place < 2:
            return []
        ends = before.place, after.place
        place = sum(ends) // 2
        middle = self._finish(place, index, self._corrector.dropped(place, ends, before.reference, after.reference))
        return [*self._between(before, middle, index), middle.output, *self._between(middle, after, index)]

    def _finish(self, place: int, index: int, planes: Planes) -> _Made:
        shown = self._corrector.repaired(place, self._stills.paste(planes, index) if self._stills else planes)
        return _Made(place, planes if self._stills else shown, narrow(shown, self._maker.size, self._maker.bit_depth))
