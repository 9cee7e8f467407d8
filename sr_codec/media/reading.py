"""What reading frames and reading packets share: the open input, its notices, its damage and its other tracks."""

from __future__ import annotations

import logging
from fractions import Fraction
from typing import Self

from sr_codec.errors import InputError
from sr_codec.media.demuxer import Demuxer
from sr_codec.media.hdr import HdrMetadata
from sr_codec.media.location import locate
from sr_codec.media.options import InputOptions, PathLike, Span

log = logging.getLogger(__name__)

SEEK_MARGINS = (0, 1, 4, 16, 64)
"""Seconds to aim early, in turn: a container without an index lands after the key frame that is needed."""


class Input:
    """An open input. Times are seconds from where a player starts, or from `options.start`."""

    hdr = HdrMetadata()

    def __init__(self, path: PathLike, options: InputOptions | None = None) -> None:
        self.path = path
        self.options = options or InputOptions()
        self.span = Span.selected_by(self.options)
        self.location = locate(path)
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

    def reopen(self) -> Demuxer:
        """Another pass over a seekable input, closed with this object at the latest."""
        self._opened.append(Demuxer(self.location, self.options))
        return self._opened[-1]

    def release(self, demuxer: Demuxer) -> None:
        """Close a pass that `reopen` began."""
        if demuxer is not self.demuxer and demuxer in self._opened:
            self._opened.remove(demuxer)
            demuxer.close()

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

    def report_fault(self, fault: str, time: Fraction | None) -> None:
        """Warn, or fail if the options are strict, that the input has `fault` at `time` seconds into the file."""
        message = fault if time is None else f"{fault} at {float(time):.3f} s"
        if self.options.strict:
            raise InputError(f"{self.name}: {message}")
        self.notify(f"{message}; what decodes is used")
