"""One pass over a container: the main video's packets, and what went wrong on the way."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition, Stream

from sr_codec.errors import InputError
from sr_codec.media.location import Location
from sr_codec.media.opening import DEFAULT_RATE, check_raw_length, check_size, open_container
from sr_codec.media.options import InputOptions, exact
from sr_codec.media.truncation import is_cut_short

_NO_TIMESTAMPS = 0x0080  # AVFMT_NOTIMESTAMPS
_UNCLAIMED_PACKETS = 4096


def fraction(value: Any) -> Fraction | None:
    """A positive rational from any version of PyAV, or None if it is unset."""
    if value is None or value.numerator <= 0 or value.denominator <= 0:
        return None
    return Fraction(value.numerator, value.denominator)


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & (Disposition.attached_pic | Disposition.timed_thumbnails))


def _prominence(stream: av.VideoStream) -> tuple[bool, int]:
    return bool(stream.disposition & Disposition.default), stream.codec_context.width * stream.codec_context.height


class Demuxer:
    """An open container with its main video chosen.

    An input that cannot be opened twice parks the other tracks' packets in `parked` for whoever copies them.
    """

    def __init__(self, location: Location, options: InputOptions) -> None:
        self.location = location
        self.options = options
        self.container = open_container(location, options)
        try:
            self.video = self._main_video()
        except InputError:
            self.close()
            raise
        self.time_base = fraction(self.video.time_base) or 1 / DEFAULT_RATE
        self.parked: deque[Any] = deque(maxlen=_UNCLAIMED_PACKETS)
        self.read_failed = False
        self._last_packet_end = 0

    def claim_parked(self) -> deque[Any]:
        """From now on no parked packet is discarded: the caller must take them."""
        self.parked = deque(self.parked)
        return self.parked

    def close(self) -> None:
        self.container.close()
        if self.location.pipe:
            self.location.pipe.close()

    def _main_video(self) -> av.VideoStream:
        name = self.location.name
        videos = [stream for stream in self.container.streams.video if not is_cover(stream)]
        if not videos:
            raise InputError(f"{name}: has no video" + (", only audio" if self.container.streams.audio else ""))
        videos = [stream for stream in videos if stream.codec_context is not None]
        if not videos:
            raise InputError(f"{name}: FFmpeg has no decoder for its video")
        video = max(videos, key=_prominence)
        check_size(name, video.codec_context.width, video.codec_context.height, self.options)
        return video

    @property
    def kind(self) -> str:
        """FFmpeg's name for the container format."""
        return self.container.format.name

    @property
    def codec_name(self) -> str:
        return self.video.codec_context.codec.canonical_name

    @property
    def is_raw_stream(self) -> bool:
        """Whether this is a bare video bitstream, which has no times and no index."""
        return bool(self.container.format.flags & _NO_TIMESTAMPS) and not self.kind.startswith("image2")

    @property
    def origin(self) -> Fraction:
        """The time stamp at which a player starts, in seconds."""
        starts = [
            stream.start_time * time_base
            for stream in (self.video, *self.container.streams.audio)
            if stream.start_time is not None and (time_base := fraction(stream.time_base))
        ]
        return Fraction(0) if self.is_raw_stream else min(starts, default=Fraction(0))

    @property
    def duration(self) -> Fraction | None:
        """The video's length in seconds as the container states it."""
        if self.video.duration:
            return self.video.duration * self.time_base
        return Fraction(self.container.duration, av.time_base) if self.container.duration else None

    @property
    def frame_rate(self) -> Fraction:
        """The constant rate, or the mean of a variable one."""
        if self.is_raw_stream:
            stated = exact(self.options.fps) if self.options.fps else fraction(self.video.codec_context.framerate)
            return stated if stated and stated <= 1000 else DEFAULT_RATE
        guess, mean = fraction(self.video.guessed_rate), fraction(self.video.average_rate)
        if guess and mean and self.video.frames and abs(mean / guess - 1) > 0.02:
            guess = None
        rate = next((rate for rate in (guess, mean) if rate and rate <= 1000), DEFAULT_RATE)
        return rate.limit_denominator(1001) or Fraction(1, 1001)

    def seek(self, stamp: Fraction) -> bool:
        """Go to about `stamp` seconds on the container's own clock; False if that cannot be done."""
        try:
            self.container.seek(int(stamp / self.time_base), stream=self.video)
        except (av.FFmpegError, OverflowError):
            return False
        return True

    def packets(self) -> Iterator[av.Packet[Any]]:
        """The main video's packets, up to the end or the first error."""
        streams = [self.video] if self.location.repeatable else list(self.container.streams)
        try:
            for packet in self.container.demux(streams):
                if not packet.size:
                    continue
                if packet.stream_index != self.video.index:
                    self.parked.append(packet)
                    continue
                self._last_packet_end = (packet.pos or 0) + packet.size
                yield packet
        except av.FFmpegError:
            self.read_failed = True
        if self.location.pipe:
            self.location.pipe.check()
        if self.kind == "rawvideo" and self.options.size:
            check_raw_length(self.location, self.options)

    def was_cut_short(self) -> bool:
        """Whether the input ended before it should have. Ask after the last packet."""
        location = self.location
        size = location.size
        return self.read_failed or (
            size is not None and is_cut_short(self.kind, location.head, size, self._last_packet_end, location.path)
        )
