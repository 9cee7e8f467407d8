"""One pass over a container: the main video's packets, and what went wrong on the way."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

import av

from sr_codec.media import main_video
from sr_codec.media.failures import cause_of
from sr_codec.media.frame_rate import stated_rate, without_pauses
from sr_codec.media.listing import Listing, list_container
from sr_codec.media.location import Location
from sr_codec.media.opening import DEFAULT_RATE, check_raw_length, check_size, open_container, read_packets
from sr_codec.media.options import InputOptions, exact
from sr_codec.media.pid_changes import PidFollower
from sr_codec.media.truncation import is_cut_short
from sr_codec.media.watchdog import Stopped, Watchdog

T = TypeVar("T")

_NO_TIMESTAMPS = 0x0080  # AVFMT_NOTIMESTAMPS
_UNCLAIMED_PACKETS = 4096
_OPENING_PACKETS = 256
_OPENING_BYTES = 16 << 20
_REORDERED_PACKETS = 16
_MEAN_RATE_DEMUXERS = ("mov", "matroska", "flv", "nut", "asf", "ivf", "gif")  # the others state a nominal rate


def fraction(value: Any) -> Fraction | None:
    """A positive rational from PyAV, or None if it is unset."""
    if value is None or value.numerator <= 0 or value.denominator <= 0:
        return None
    return Fraction(value.numerator, value.denominator)


class Demuxer:
    """An open container with its main video chosen, or taken from the pass that it is `like`.

    An input that cannot be opened twice parks the other tracks' packets in `parked` for whoever copies them.
    `thorough` reads the file through on opening, to find the tracks that begin late.
    """

    def __init__(
        self, location: Location, options: InputOptions, *, like: Demuxer | None = None, thorough: bool = False
    ) -> None:
        self.location = location
        self.options = options
        self.parked: deque[Any] = deque(maxlen=_UNCLAIMED_PACKETS)
        self.read_error: str | None = None
        self.lost_packets = 0
        self._last_packet_end = 0
        self._ahead: deque[av.Packet[Any]] = deque()
        self._successors: set[int] = like._successors if like else set()
        self._watchdog = None
        if location.is_remote or (location.pipe and location.reading.may_stop):
            self._watchdog = Watchdog(location.name, patient=not location.is_remote, stopped=location.reading.stopped)
        try:
            self.container = self._guarded(lambda: open_container(location, options, thorough=thorough))
            self._unread = self._read()
            self.video: av.VideoStream = self._video_like(like) if like else self._main_video()
        except BaseException:
            self.close()
            raise
        self.time_base = fraction(self.video.time_base) or 1 / DEFAULT_RATE

    def claim_parked(self) -> deque[Any]:
        """From now on no parked packet is discarded: the caller must take them."""
        if self.parked.maxlen is not None:
            self.parked = deque(self.parked)
        return self.parked

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.close(self._close)
        else:
            self._close()

    def _close(self) -> None:
        if hasattr(self, "container"):
            self.container.close()
        if self.location.pipe:
            self.location.pipe.close()

    def _guarded(self, function: Callable[[], T]) -> T:
        return self._watchdog.call(function) if self._watchdog else function()

    def _main_video(self) -> av.VideoStream:
        videos = main_video.candidates(self.container, self.location.name)
        opening = main_video.Opening(range(len(self.container.streams)), self._opening() if len(videos) > 1 else ())
        video = main_video.choose(videos, opening, takes_turns=self.kind == "mpegts")
        self._successors = opening.after(video.index) if self.kind == "mpegts" else set()
        check_size(self.location.name, video.codec_context.width, video.codec_context.height, self.options)
        return video

    def _video_like(self, other: Demuxer) -> av.VideoStream:
        return next(video for video in self.container.streams.video if video.index == other.video.index)

    @cached_property
    def listing(self) -> Listing:
        return list_container(self.container)

    @property
    def stand_ins(self) -> list[av.VideoStream]:
        """The videos seen on opening that are the main one under later PIDs."""
        return [video for video in self.container.streams.video if video.index in self._successors]

    @property
    def kind(self) -> str:
        """FFmpeg's first name for the container format."""
        return self.container.format.name.split(",")[0]

    @property
    def codec_name(self) -> str:
        return self.video.codec_context.codec.canonical_name

    @property
    def is_raw_stream(self) -> bool:
        """Whether this is a bare video bitstream, which has no times and no index."""
        return bool(self.container.format.flags & _NO_TIMESTAMPS) and not self.kind.startswith("image2")

    @property
    def is_steady(self) -> bool:
        """Whether the format has one rate and no pauses, so that its length tells the time of every frame."""
        return self.kind in ("yuv4mpegpipe", "rawvideo", "image2") and self.duration is not None

    @property
    def origin(self) -> Fraction:
        """The time stamp at which a player starts, in seconds."""
        other_clocks = self.listing.foreign_to({self.video.index}) | self._successors
        starts = [
            stream.start_time * time_base
            for stream in (self.video, *self.container.streams.audio)
            if stream.index not in other_clocks
            and stream.start_time is not None
            and (time_base := fraction(stream.time_base))
        ]
        return Fraction(0) if self.is_raw_stream else min(starts, default=Fraction(0))

    @property
    def duration(self) -> Fraction | None:
        """The video's length in seconds as the container states it."""
        if self.video.duration:
            return self.video.duration * self.time_base
        return Fraction(self.container.duration, av.time_base) if self.container.duration else None

    def find_frame_rate(self) -> Fraction:
        """The constant rate, or the mean of a variable one without its pauses. Ask before the first packet."""
        if self.is_raw_stream:
            stated = exact(self.options.fps) if self.options.fps else fraction(self.video.codec_context.framerate)
            return stated if stated and stated <= 1000 else DEFAULT_RATE
        guess, mean = fraction(self.video.guessed_rate), fraction(self.video.average_rate)
        rate = stated_rate(guess, mean, counted=bool(self.video.frames)) or DEFAULT_RATE
        if self.kind in _MEAN_RATE_DEMUXERS and (self.location.repeatable or not self.location.reading.live):
            rate = without_pauses(rate, guess, self._known_stamps(), self.time_base)
        return rate.limit_denominator(1001) or Fraction(1, 1001)

    def _known_stamps(self) -> list[int]:
        """Of all frames if an index lists them, else of the first."""
        if self.kind == "mov" and self.video.frames:
            return [entry.timestamp for entry in self.video.index_entries]
        packets = self._opening()
        stamps = sorted(p.pts for p in packets if p.stream_index == self.video.index and p.pts is not None)
        return stamps[:-_REORDERED_PACKETS] if len(stamps) > 2 * _REORDERED_PACKETS else stamps

    def _opening(self) -> deque[av.Packet[Any]]:
        """The first packets of all tracks, which stay unread."""
        size = sum(packet.size for packet in self._ahead)
        while len(self._ahead) < _OPENING_PACKETS and size < _OPENING_BYTES:
            if (packet := next(self._unread, None)) is None:
                break
            self._ahead.append(packet)
            size += packet.size
        return self._ahead

    def seek(self, stamp: Fraction) -> bool:
        """Go to about `stamp` seconds on the container's own clock; False if that cannot be done."""
        try:
            self.container.seek(int(stamp / self.time_base), stream=self.video)
        except (av.FFmpegError, OverflowError):
            return False
        self._restart()
        return True

    def rewind(self) -> None:
        """Go back to the top of a file that was opened `thorough`."""
        self.container.seek(0, unsupported_byte_offset=self.kind != "flv")
        self._restart()

    def _restart(self) -> None:
        self._ahead.clear()
        self._unread = self._read()

    def _read(self) -> Iterator[av.Packet[Any]]:
        packets, stopped = read_packets(self.container), self.location.reading.stopped
        try:
            while not stopped() and (packet := self._guarded(lambda: next(packets, None))) is not None:
                yield packet
        except Stopped:
            return
        except av.FFmpegError as error:
            self.read_error = None if self.location.ends_in_silence else cause_of(error)
        if self.location.pipe:
            self.location.pipe.check()

    def all_packets(self) -> Iterator[av.Packet[Any]]:
        """The packets of every track, up to the end or the first error."""
        while (packet := self._ahead.popleft() if self._ahead else next(self._unread, None)) is not None:
            yield packet

    def packets(self) -> Iterator[av.Packet[Any]]:
        """The main video's packets. Where its PID changes, they come from another `stream`."""
        if self.kind != "mpegts" or self.location.path is None:
            return self._video_packets()
        videos = self.container.streams.video
        rivals = frozenset(video.id for video in videos if video.index not in self._successors) - {self.video.id}
        follower = PidFollower(self.location, self.options, rivals)
        return follower.follow(self._video_packets(), 0, self.location.size or 0)

    def _video_packets(self) -> Iterator[av.Packet[Any]]:
        merges_pids = self.kind == "mpegts" and not self.location.repeatable
        position = 0
        for packet in self.all_packets():
            if packet.stream_index != self.video.index:
                if not self.location.repeatable:
                    self.parked.append(packet)
            elif merges_pids and packet.pos is not None and packet.pos < position:
                self.lost_packets += 1  # FFmpeg gives up the last picture of an old PID far too late
            else:
                position = packet.pos or position
                self._last_packet_end = (packet.pos or 0) + packet.size
                yield packet
        if self.kind == "rawvideo" and self.options.size:
            check_raw_length(self.location, self.options)

    def was_cut_short(self) -> bool:
        """Whether the input ended before it should have. Ask after the last packet."""
        location = self.location
        size = location.size
        return self.read_error is not None or (
            size is not None and is_cut_short(self.kind, location.head, size, self._last_packet_end, location.path)
        )
