"""Read any video as 4:2:0 frames with exact times."""

from __future__ import annotations

import itertools
import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from sr_codec.errors import InputError
from sr_codec.frame import Frame, VideoFormat
from sr_codec.media.demuxer import Demuxer, fraction
from sr_codec.media.hdr import read_hdr_metadata
from sr_codec.media.opening import check_size, pixel_limit
from sr_codec.media.options import InputOptions, PathLike, Span
from sr_codec.media.pictures import Converter, Deinterlacer
from sr_codec.media.reading import Input
from sr_codec.media.timeline import Clock

_MAX_THREADS = 4  # each holds frames, and more are never the bottleneck
_SEEK_MARGINS = (0, 1, 4, 16, 64)  # seconds; a container without an index lands after the key frame that is needed


@dataclass(frozen=True)
class CodedFrame:
    """A frame with what its decoder knew: `picture` has the type and side data, `packet` the coded bytes."""

    frame: Frame
    picture: av.VideoFrame
    packet: bytes


@dataclass(frozen=True)
class _Decoded:
    picture: av.VideoFrame
    stamp: Fraction | None
    duration: Fraction


class _Pass:
    """One run of the decoder from where the demuxer stands. Stamps are seconds on the container's clock."""

    def __init__(self, demuxer: Demuxer, threads: int | None, side_data: bool, sought: bool = False) -> None:
        self.demuxer = demuxer
        self.damaged = False
        self._sought = sought
        self._side_data = side_data
        self._first_dts: int | None = None
        self._dts_lag: int | None = None
        self._decoder = decoder = demuxer.video.codec_context
        decoder.options = pixel_limit(demuxer.options)
        decoder.thread_type = "AUTO"
        decoder.thread_count = 1 if side_data else min(threads or os.cpu_count() or 1, _MAX_THREADS)
        if side_data:
            decoder.options |= {"export_side_data": "mvs+venc_params"}
            decoder.copy_opaque = True
        self._pictures = self._decode()
        self.first = next(self._pictures, None)

    def __iter__(self) -> Iterator[_Decoded]:
        return itertools.chain([self.first] if self.first else [], self._pictures)

    def _decode(self) -> Iterator[_Decoded]:
        packets = self.demuxer.packets()
        if self._sought:
            packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, packets)
        for packet in itertools.chain(packets, [None]):
            if packet is not None:
                self.damaged |= packet.is_corrupt
                self._first_dts = packet.dts if self._first_dts is None else self._first_dts
                if self._side_data:
                    packet.opaque = bytes(packet)
            try:
                pictures = self._decoder.decode(packet)
            except av.FFmpegError:
                self.damaged = True
                continue
            for picture in pictures:
                self.damaged |= picture.is_corrupt
                yield _Decoded(picture, self._stamp(picture), picture.duration * self.demuxer.time_base)

    def _stamp(self, picture: av.VideoFrame) -> Fraction | None:
        if self.demuxer.is_raw_stream:
            return None
        ticks = picture.pts
        if self.demuxer.kind == "avi":  # it stores decoding order only, and a frame leaves the decoder a fixed lag late
            if picture.dts is None or self._first_dts is None:
                return None
            self._dts_lag = picture.dts - self._first_dts if self._dts_lag is None else self._dts_lag
            ticks = picture.dts - self._dts_lag
        return None if ticks is None else ticks * self.demuxer.time_base


class Source(Input):
    """A video to be read as frames. `frame_count` is the container's word, for progress: it can be off, or None."""

    format: VideoFormat
    frame_count: int | None

    def __init__(
        self,
        path: PathLike,
        options: InputOptions | None = None,
        *,
        threads: int | None = None,
        side_data: bool = False,
    ) -> None:
        super().__init__(path, options)
        self._threads = threads
        self._side_data = side_data
        try:
            self._unread: _Pass | None = _Pass(self.demuxer, threads, side_data)
            self._describe(self._unread.first)
        except BaseException:
            self.close()
            raise

    def _describe(self, first: _Decoded | None) -> None:
        if first is None:
            raise InputError(f"{self.name}: has no frame that decodes")
        check_size(self.name, first.picture.width, first.picture.height, self.options)
        video = self.demuxer.video
        aspect = fraction(video.sample_aspect_ratio) or fraction(video.codec_context.sample_aspect_ratio)
        self._converter = Converter(first.picture, self.demuxer.frame_rate, aspect or Fraction(1), self.notify)
        self.format = self._converter.format
        self.hdr = read_hdr_metadata(first.picture)
        if first.stamp is not None:
            self.origin = min(self.origin, first.stamp)
        self._first_time = Fraction(0) if first.stamp is None else first.stamp - self.origin
        self.frame_count = self._stated_frame_count()

    def _stated_frame_count(self) -> int | None:
        span, duration = self.options.span, self.demuxer.duration
        if self.demuxer.video.frames and span == Span():
            return self.demuxer.video.frames
        if duration is None or self.demuxer.is_raw_stream or self.location.pipe:
            return None
        end = self._first_time + duration if span.end is None else min(span.end, self._first_time + duration)
        return max(round((end - max(span.start, self._first_time)) * self.format.frame_rate), 1)

    def frames(self, span: Span | None = None) -> Iterator[Frame]:
        """The frames that the options select, or those of them whose times are in `span`.

        Only a seekable source can be read more than once. The planes may be the decoder's own: do not write to them.
        """
        return (frame for frame, _ in self._read(span or Span()))

    def coded_frames(self, span: Span | None = None) -> Iterator[CodedFrame]:
        """Like `frames`, for a source opened with `side_data`."""
        for frame, picture in self._read(span or Span()):
            yield CodedFrame(frame, picture, picture.opaque if isinstance(picture.opaque, bytes) else b"")

    def count_frames(self) -> int:
        """`frame_count`, or if that is unknown, the number of packets in a pass over a seekable source."""
        if self.frame_count is not None:
            return self.frame_count
        demuxer = self.reopen()
        count = sum(1 for _ in demuxer.packets())
        self.release(demuxer)
        span, rate = self.options.span, self.format.frame_rate
        end = count if span.end is None else min(count, math.ceil(span.end * rate))
        return max(end - math.ceil(span.start * rate), 0)

    def sample(self, runs: Sequence[range]) -> list[list[Frame]]:
        """Runs of frames from about the given positions, which must be in order, of a seekable source."""
        if self.demuxer.is_raw_stream:
            numbered = list(zip(runs, ([] for _ in runs), strict=True))
            for index, frame in zip(range(max(run.stop for run in runs)), self.frames(), strict=False):
                for run, frames in numbered:
                    if index in run:
                        frames.append(frame)
            return [frames for _, frames in numbered if frames]
        first = max(self._first_time - self.options.span.start, 0)
        starts = (Span(first + run.start / self.format.frame_rate) for run in runs)
        samples = (list(itertools.islice(self.frames(span), len(run))) for span, run in zip(starts, runs, strict=True))
        return [frames for frames in samples if frames]

    def _read(self, part: Span) -> Iterator[tuple[Frame, av.VideoFrame]]:
        whole = self.options.span
        ends = [end for end in (whole.end, None if part.end is None else whole.start + part.end) if end is not None]
        span = Span(whole.start + part.start, min(ends, default=None))
        decoding = self._begin(span.start)
        count = 0
        try:
            for picture, time, duration in self._timed(decoding, span):
                y, u, v = self._converter.planes(picture)
                count += 1
                yield Frame(y, u, v, time - whole.start, duration), picture
        finally:
            self.release(decoding.demuxer)
        if not count and part == Span():
            raise InputError(f"{self.name}: has no frame in the part that --start and --duration select")

    def _begin(self, start: Fraction) -> _Pass:
        """A pass whose first frame is not after `start`, and if possible not far before."""
        if self.seekable and not self.demuxer.is_raw_stream:
            for margin in _SEEK_MARGINS:
                if start - margin <= self._first_time:
                    break
                demuxer = self.reopen()
                if demuxer.seek(self.origin + start - margin):
                    decoding = _Pass(demuxer, self._threads, self._side_data, sought=True)
                    if _starts_by(decoding.first, self.origin + start):
                        decoding.damaged = False  # the frames that lean on the previous group
                        return decoding
                self.release(demuxer)
        if self._unread is not None:
            decoding, self._unread = self._unread, None
            return decoding
        if not self.seekable:
            raise InputError(f"{self.name}: is not a file, so it can be read only once")
        return _Pass(self.reopen(), self._threads, self._side_data)

    def _timed(self, decoding: _Pass, span: Span) -> Iterator[tuple[av.VideoFrame, Fraction, Fraction]]:
        """The pictures in `span` with their times and durations. Damage is reported once, at the end."""
        clock = Clock(self.format.frame_rate, self.demuxer.time_base, self._first_time)
        held: _Decoded | None = None
        held_time = Fraction(0)
        damaged_at: Fraction | None = None
        for decoded in self._deinterlaced(decoding):
            time = clock.time(None if decoded.stamp is None else decoded.stamp - self.origin)
            if held is not None and held_time >= span.start:
                yield held.picture, held_time, time - held_time
            if span.is_over_at(time):
                break
            held, held_time = decoded, time
            if decoding.damaged and damaged_at is None:
                damaged_at = time
                if self.options.strict:
                    self.report_fault("is damaged", time)
        else:
            end = held_time + self._last_duration(held)
            if held is not None and held_time >= span.start:
                yield held.picture, held_time, end - held_time
            if decoding.demuxer.was_cut_short():
                self.report_fault("is cut short: it stops", end)
                return
            damaged_at = end if decoding.damaged and damaged_at is None else damaged_at
        if damaged_at is not None:
            self.report_fault("is damaged", damaged_at)

    def _last_duration(self, last: _Decoded | None) -> Fraction:
        step = 1 / self.format.frame_rate
        if last is None or last.stamp is None or last.duration <= 0:
            return step
        return step if abs(last.duration - step) < self.demuxer.time_base else last.duration

    def _deinterlaced(self, pictures: Iterable[_Decoded]) -> Iterator[_Decoded]:
        deinterlacer: Deinterlacer | None = None
        waiting: deque[_Decoded] = deque()
        for decoded in pictures:
            picture = decoded.picture
            if deinterlacer and not deinterlacer.takes(picture):
                yield from (replace(waiting.popleft(), picture=done) for done in deinterlacer.filter(None))
                deinterlacer = None
            if not deinterlacer and picture.interlaced_frame and min(picture.width, picture.height) >= 8:
                self.notify("interlaced video was deinterlaced")
                deinterlacer = Deinterlacer(picture)
            if deinterlacer:
                waiting.append(decoded)
                yield from (replace(waiting.popleft(), picture=done) for done in deinterlacer.filter(picture))
            else:
                yield decoded
        if deinterlacer:
            yield from (replace(waiting.popleft(), picture=done) for done in deinterlacer.filter(None))


def _starts_by(first: _Decoded | None, stamp: Fraction) -> bool:
    return first is not None and first.stamp is not None and first.stamp <= stamp


def open_source(
    path: PathLike, options: InputOptions | None = None, *, threads: int | None = None, side_data: bool = False
) -> Source:
    """Open a file, `-`, a pattern of numbered images or a URL. `side_data` has the decoder export vectors and QPs."""
    return Source(path, options, threads=threads, side_data=side_data)
