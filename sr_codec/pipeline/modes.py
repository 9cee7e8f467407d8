"""The one place where a mode's name selects its code. Each half of a mode is imported on first use."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from sr_codec.base import BaseFrame
from sr_codec.frame import Frame, Packet, Planes, VideoFormat
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import ClassMap, Group


class ModeEncoder(Protocol):
    def encode(
        self,
        frames: Iterable[Frame],
        format: VideoFormat,
        settings: EncodeSettings,
        *,
        progress: Callable[[int], None] | None = None,
    ) -> Iterator[Packet]:
        """Packets that carry the side information. `progress` hears of work that no packet shows yet, in frames."""

    def runs_to_sample(self, format: VideoFormat, settings: EncodeSettings, frame_count: int) -> list[range]:
        """The runs of frames that `choose_scale` needs from a video of this length; none if there is no choice."""

    def choose_scale(
        self, samples: Iterable[Iterable[Frame]], format: VideoFormat, settings: EncodeSettings
    ) -> EncodeSettings:
        """The settings with the one scale that suits those runs."""


class LiveEncoder(Protocol):
    def encode(self, frames: Iterable[Frame], format: VideoFormat, is_last: Callable[[], bool]) -> Iterator[Packet]:
        """Each packet as soon as the latency allows, from a key frame on. The packets of all calls are one stream.

        `is_last` says whether the frame just taken is known to be the last.
        """


class GroupDecoder(Protocol):
    """Takes the groups of one mode in their order."""

    lacks_weights: bool
    """Whether the latest picture was made without the fitted weights that its group refers to."""

    def reconstruct(self, group: Group, frames: Iterable[BaseFrame]) -> Generator[Planes]:
        """A full-size picture for each output frame of the group, up to the last base frame that arrives."""

    def skip(self, group: Group) -> None:
        """Pass over a group, keeping only what later groups may refer to."""

    def close(self) -> None:
        """Release the threads."""


class ModeDecoder(Protocol):
    def open_decoder(self, threads: int) -> GroupDecoder:
        """Close it after use."""

    def class_map(self, group: Group) -> ClassMap:
        """Raises StreamError if the group's map is damaged."""


def encoder_of(mode: str) -> ModeEncoder:
    if mode == "classic":
        from sr_codec.classic import encoder as classic

        return classic
    from sr_codec.adaptive import encoder as adaptive

    return adaptive


def open_live_encoder(
    format: VideoFormat, settings: EncodeSettings, haste: Callable[[], int], *, may_resize: bool
) -> AbstractContextManager[LiveEncoder]:
    """Only adaptive mode has one."""
    from sr_codec.adaptive.encoder.live import open_live

    return open_live(format, settings, haste, may_resize=may_resize)


def decoder_of(mode: str) -> ModeDecoder:
    if mode == "classic":
        from sr_codec.classic import decoder as classic

        return classic
    from sr_codec.adaptive import decoder as adaptive

    return adaptive
