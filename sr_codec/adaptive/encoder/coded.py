"""A group once its base is coded: what the decoder will be given, beside what it should make of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sr_codec.adaptive.decoder.shift_and_add import Enlarged, enlarge
from sr_codec.adaptive.decoder.working import widen
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.adaptive.recipe import StillMap
from sr_codec.frame import Planes


@dataclass(frozen=True, eq=False)
class CodedGroup:
    """`source` and `coded` have an entry for each output frame; `pictures` and `strengths` for each coded one."""

    source: Spool
    coded: tuple[bool, ...]
    pictures: Spool
    strengths: tuple[int, ...]
    stills: StillMap | None
    base_bytes: int
    coding_error: float

    @property
    def places(self) -> list[int]:
        """Of the coded frames, among all."""
        return [place for place, kept in enumerate(self.coded) if kept]

    def wanted(self, index: int) -> Planes:
        """The source of a coded frame, in working planes."""
        return widen(self.source.picture(self.places[index]))

    def windows(
        self, distances: Sequence[int], picture: Callable[[int], Planes] | None = None
    ) -> Callable[[int], list[Enlarged | None]]:
        """A function from a coded frame's index to the frames at `distances` from it, which keeps those that the next
        index will need. `picture` stands in for the base pictures."""
        size = self.source.format.width, self.source.format.height

        @lru_cache(maxsize=len(distances) + 1)
        def enlarged(index: int) -> Enlarged | None:
            if not 0 <= index < len(self.pictures):
                return None
            return enlarge((picture or self.pictures.picture)(index), size, self.strengths[index])

        return lambda index: [enlarged(index + distance) for distance in distances]
