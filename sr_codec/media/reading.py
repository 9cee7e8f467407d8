"""What reading frames and reading packets share: the open input, its notices, its damage and its other tracks."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Protocol, Self

from sr_codec.errors import InputError
from sr_codec.media import account
from sr_codec.media.demuxer import Demuxer
from sr_codec.media.location import Reading, locate
from sr_codec.media.options import InputOptions, PathLike, Span
from sr_codec.media.presentation import Presentation

log = logging.getLogger(__name__)

SEEK_MARGINS = (0, 1, 4, 16, 64)
"""Seconds to aim early, in turn: a container without an index lands after the key frame that is needed."""


class Follower(Protocol):
    """Takes the other tracks' packets from an input that may be closed and opened again."""

    def let_go(self) -> None:
        """Be done with the demuxer and its packets."""

    def follow(self, demuxer: Demuxer) -> None:
        """Go on with this one."""


class Input:
    """An open input. Times are seconds from where a player starts, or from `options.start`."""

    presentation = Presentation()
    follower: Follower | None = None

    def __init__(self, path: PathLike, options: InputOptions | None = None, reading: Reading | None = None) -> None:
        self.path = path
        self.options = options or InputOptions()
        self.span = Span.selected_by(self.options)
        self.location = replace(locate(path), reading=reading or Reading())
        self.name = self.location.name
        self._said: set[str] = set()
        if (missing := self.location.missing_image) is not None:
            if self.options.strict:
                raise InputError(f"{self.name}: image {missing} is missing")
            self.notify(f"image {missing} is missing; those after it are left out")
        self.demuxer = Demuxer(self.location, self.options)
        self.codec_name = self.demuxer.codec_name
        self.origin = self.demuxer.origin
        self._opened = [self.demuxer]
        self.side_data: list[str] = []
        """In words, what the video has been seen to carry that an output must hold or report as left out."""
        for name in self.demuxer.listing.side_data.get(self.demuxer.video.index, ()):
            self.note(account.words_for(name))
        if self.demuxer.kind in ("hls", "dash") and self.location.url.lower().startswith("https:"):
            self.notify("FFmpeg checks the certificate of a playlist's server, but not for the segments that it names")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        while self._opened:
            self._opened.pop().close()

    @property
    def seekable(self) -> bool:
        """Whether the input is a file, which can be read more than once."""
        return self.location.repeatable

    @property
    def title(self) -> str:
        """The file's title tag; empty if it has none."""
        return next((text for key, text in self.demuxer.container.metadata.items() if key.lower() == "title"), "")

    def reopen(self, *, thorough: bool = False) -> Demuxer:
        """Another pass over a seekable input, closed with this object at the latest."""
        self._opened.append(Demuxer(self.location, self.options, like=self.demuxer, thorough=thorough))
        return self._opened[-1]

    def release(self, demuxer: Demuxer) -> None:
        """Close a pass that `reopen` began."""
        if demuxer is not self.demuxer and demuxer in self._opened:
            self._opened.remove(demuxer)
            demuxer.close()

    def note(self, side_datum: str) -> None:
        if side_datum and side_datum not in self.side_data:
            self.side_data.append(side_datum)

    def _present(self, presentation: Presentation) -> None:
        self.presentation = presentation
        self.note(account.HDR if presentation.hdr else "")
        self.note(account.SITING if presentation.siting != "left" else "")

    def open_account(self, place: str, demuxer: Demuxer | None = None) -> account.Account:
        """For one output, which notices call `place`. `demuxer` is a pass that may know of more tracks."""
        return account.Account(demuxer or self.demuxer, self.side_data, self.notify, place)

    def longest_span(self, frames: int) -> Fraction | None:
        """The most seconds that so many frames in a row last, pauses included; None if that cannot be known."""
        if not self.seekable or self.demuxer.is_raw_stream:
            return None
        if self.demuxer.is_steady:
            return frames * self.demuxer.time_base
        demuxer = self.reopen()
        recent: deque[int] = deque(maxlen=frames)
        longest = 0
        for packet in demuxer.packets():
            if packet.pts is not None:
                recent.append(packet.pts)
                longest = max(longest, packet.pts + (packet.duration or 0) - min(recent))
                if self.span.is_over_at(min(recent) * demuxer.time_base - self.origin):
                    break
        self.release(demuxer)
        return longest * demuxer.time_base

    def report_end(self, demuxer: Demuxer, time: Fraction | None) -> bool:
        """Report a pass that ended too soon, at `time`, and return whether it did."""
        if demuxer.lost_packets:
            self.report_fault("loses a frame wherever its PIDs change, which a file would not", None)
        if not demuxer.was_cut_short():
            return False
        cause = f" ({demuxer.read_error})" if demuxer.read_error and self.location.is_remote else ""
        if time is None:
            self.report_fault("is cut short, or damaged so that the rest cannot be read", None)
        else:
            self.report_fault(f"is cut short{cause}: it stops", time)
        return True

    def estimate_frame_count(self, frame_rate: Fraction) -> int | None:
        """How many frames the options select, going by the length that the container states."""
        span, duration = self.span, self.demuxer.duration
        if duration is None or self.demuxer.is_raw_stream or self.location.pipe:
            return None
        end = duration if span.end is None else min(span.end, duration)
        return max(round((end - span.start) * frame_rate), 1)

    def empty_selection(self) -> InputError:
        return InputError(f"{self.name}: has no frame in the part that --start and --duration select")

    def notify(self, message: str) -> None:
        """Tell the user, once."""
        if message not in self._said:
            self._said.add(message)
            log.warning("%s: %s", self.name, message)

    def report_shortfall(self, message: str) -> None:
        if self.options.strict:
            raise InputError(f"{self.name}: {message}")
        self.notify(message)

    def report_fault(self, fault: str, time: Fraction | None) -> None:
        """Warn, or fail if the options are strict, that the input has `fault` at `time` seconds into the file."""
        message = fault if time is None else f"{fault} at {float(time):.3f} s"
        if self.options.strict:
            raise InputError(f"{self.name}: {message}")
        self.notify(f"{message}; what decodes is used")


@contextmanager
def video_only(source: Input | None, place: str, holds: tuple[str, ...]) -> Iterator[None]:
    """Account for an output that takes the video and the side data that it `holds`, but no other track or tag."""
    if source is None:
        yield
        return
    ledger = source.open_account(place)

    def report() -> None:
        ledger.catch_up(source.side_data)
        ledger.kept(*map(account.side_datum, holds), *map(account.track, source.demuxer.stand_ins))
        ledger.report_by_kind()

    report()
    yield
    report()
