"""Read any video as 4:2:0 frames with exact times."""

from __future__ import annotations

import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import av
import numpy as np

from sr_codec.errors import InputError
from sr_codec.frame import AnnotatedFrame, Frame, VideoFormat
from sr_codec.media import account
from sr_codec.media.decoder_pass import DecoderPass, StampedPicture, deinterlaced
from sr_codec.media.demuxer import fraction
from sr_codec.media.failures import cause_of
from sr_codec.media.location import Reading
from sr_codec.media.opening import check_size
from sr_codec.media.options import InputOptions, PathLike, Span
from sr_codec.media.pictures import Converter, side_data_kinds
from sr_codec.media.presentation import read_presentation
from sr_codec.media.reading import SEEK_MARGINS, Input
from sr_codec.media.timeline import Clock


@dataclass(frozen=True)
class CodedFrame:
    """A frame with what its decoder knew: `picture` has the type and side data, `packet` the coded bytes."""

    frame: Frame
    picture: av.VideoFrame
    packet: bytes


class Source(Input):
    """A video to be read as frames. `frame_count` is the container's word, for progress: it can be off, or None."""

    format: VideoFormat
    frame_count: int | None
    seeks: bool
    """Whether a later part is reached by seeking. If not, the frames before it are decoded and discarded."""

    def __init__(
        self,
        path: PathLike,
        options: InputOptions | None = None,
        *,
        threads: int | None = None,
        side_data: bool = False,
        reading: Reading | None = None,
    ) -> None:
        super().__init__(path, options, reading)
        self._threads = threads
        self._side_data = side_data
        self._top_is_unread = True
        self.seeks = self.seekable and not self.demuxer.is_raw_stream
        try:
            frame_rate = self.demuxer.find_frame_rate()
            self._top = DecoderPass(self.demuxer, threads, side_data)
            self._describe(self._top.first, frame_rate)
        except BaseException:
            self.close()
            raise

    def _describe(self, first: StampedPicture | None, frame_rate: Fraction) -> None:
        if first is None:
            cause = self._top.error or self.demuxer.read_error
            raise InputError(f"{self.name}: has no frame that decodes" + (f" ({cause})" if cause else ""))
        picture, video = first.picture, self.demuxer.video
        check_size(self.name, picture.width, picture.height, self.options)
        aspect = fraction(video.sample_aspect_ratio) or first.pixel_aspect or Fraction(1)
        self._converter = Converter(
            picture, frame_rate, aspect, self.notify, crop=self._crop(picture), bit_depth=self.options.bit_depth
        )
        self.format = self._converter.format
        # Where the container overrules the bitstream's aspect, it does so throughout.
        self._follows_aspect = self._converter.pixel_aspect(picture, first.pixel_aspect or Fraction(1)) is None
        siting = self._converter.siting(picture, self.demuxer.listing.sitings.get(video.index))
        self._present(read_presentation(picture, siting))
        self._note_side_data(first)
        if first.stamp is not None:
            self.origin = min(self.origin, first.stamp)
        self._first_time = Fraction(0) if first.stamp is None else first.stamp - self.origin
        stated = video.frames if self.span == Span() else 0
        self.frame_count = stated or self.estimate_frame_count(self.format.frame_rate)

    def _crop(self, picture: av.VideoFrame) -> tuple[int, ...]:
        """What the container hides at the left, right, top and bottom. A crop that leaves nothing is left out."""
        text = self.demuxer.listing.side_data.get(self.demuxer.video.index, {}).get("frame cropping", "")
        crop = tuple(map(int, re.findall(r"\d+", text)))
        if len(crop) != 4 or sum(crop[:2]) >= picture.width or sum(crop[2:]) >= picture.height:
            return 0, 0, 0, 0
        self.side_data.remove(account.CROP)
        return crop

    def _note_side_data(self, decoded: StampedPicture) -> None:
        for kind in side_data_kinds(decoded.picture):
            self.note(account.words_for(kind))
        self.note(account.CAPTIONS if decoded.captions else "")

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
        """The number of selected frames in a seekable source. Its stated length would count pauses as frames."""
        if self.span == Span() and self.demuxer.video.frames:
            return self.demuxer.video.frames
        self.frame_count = sum(1 for _ in self._frame_times())
        return self.frame_count

    def sample(self, runs: Iterable[range]) -> Iterator[Iterator[Frame]]:
        """Runs of frames from these rising positions of a seekable source. Read each before taking the next."""
        runs = list(runs)
        wanted = {run.start for run in runs}
        starts = {number: time for number, time in enumerate(self._frame_times()) if number in wanted}
        from_top, position = self.frames(), 0
        for run in runs:
            if self.seeks:
                yield itertools.islice(self.frames(Span(starts[run.start])) if run.start in starts else (), len(run))
            else:
                yield itertools.islice(from_top, max(run.start - position, 0), run.stop - position)
                position = run.stop

    def cut_times(self, interval: int) -> list[Fraction]:
        """The times of frames `interval`, 2 * `interval` and so on."""
        return list(itertools.islice(self._frame_times(), interval, None, interval))

    def _frame_times(self) -> Iterator[Fraction]:
        """Of the selected frames, found without decoding."""
        stamps, span = self._stamps, self.span
        times = (self._first_time + n / self.format.frame_rate for n in range(len(stamps)))
        if self.seeks:
            tick = self.demuxer.time_base
            clock = Clock(self.format.frame_rate, tick, self._first_time)
            times = (clock.snap(int(stamp) * tick - self.origin) for stamp in np.unique(stamps))
        return (time - span.start for time in times if time >= span.start and not span.is_over_at(time))

    @cached_property
    def _stamps(self) -> Sequence[int]:
        """Of the packets. A clock that restarts cannot be sought by, so finding one turns `seeks` off."""
        if self.demuxer.is_steady:
            return range(round((self.demuxer.duration or 0) / self.demuxer.time_base))
        demuxer = self.reopen()
        stamps, latest = array("q"), -math.inf
        for packet in demuxer.packets():
            stamp = packet.dts if demuxer.kind == "avi" else packet.pts
            self.seeks &= stamp is not None and (packet.dts is None or packet.dts >= latest)
            latest = latest if packet.dts is None else packet.dts
            if not packet.is_discard:
                stamps.append(stamp or 0)
            if self.seeks and packet.dts and self.span.is_over_at(packet.dts * demuxer.time_base - self.origin - 1):
                break
        self.release(demuxer)
        return stamps

    def _read(self, part: Span) -> Iterator[tuple[Frame, av.VideoFrame]]:
        whole = self.span
        ends = [end for end in (whole.end, None if part.end is None else whole.start + part.end) if end is not None]
        span = Span(whole.start + part.start, min(ends, default=None))
        decoding = self._begin(span.start)
        count = 0
        try:
            for decoded, time, duration in self._timed(decoding, span):
                picture = decoded.picture
                y, u, v = self._converter.planes(picture)
                own_aspect = decoded.pixel_aspect if self._follows_aspect else None
                aspect = self._converter.pixel_aspect(picture, own_aspect or self.format.pixel_aspect)
                self._note_side_data(decoded)
                count += 1
                yield AnnotatedFrame(y, u, v, time - whole.start, duration, decoded.captions, aspect), picture
        except av.FFmpegError as error:
            raise InputError(f"{self.name}: its pictures cannot be converted to 4:2:0: {cause_of(error)}") from error
        finally:
            self.release(decoding.demuxer)
        if not count and part == Span():
            raise self.empty_selection()

    def _begin(self, start: Fraction) -> DecoderPass:
        """A pass whose first frame is not after `start`, and if possible not far before."""
        if self.seeks:
            for margin in SEEK_MARGINS:
                if start - margin <= self._first_time:
                    break
                demuxer = self.reopen()
                if demuxer.seek(self.origin + start - margin):
                    decoding = DecoderPass(demuxer, self._threads, self._side_data, self._top)
                    if _starts_by(decoding.first, self.origin + start):
                        decoding.damaged = False  # the frames that lean on the previous group
                        return decoding
                self.release(demuxer)
        if self._top_is_unread:
            self._top_is_unread = False
            return self._top
        if not self.seekable:
            raise InputError(f"{self.name}: is not a file, so it can be read only once")
        return DecoderPass(self.reopen(), self._threads, self._side_data)

    def _timed(self, decoding: DecoderPass, span: Span) -> Iterator[tuple[StampedPicture, Fraction, Fraction]]:
        """The pictures in `span` with their times and durations. Damage is reported once, at the end."""
        clock = Clock(self.format.frame_rate, self.demuxer.time_base, self._first_time)
        held: StampedPicture | None = None
        held_time = Fraction(0)
        damaged_at: Fraction | None = None
        for decoded in deinterlaced(decoding, self.notify):
            time = clock.time(None if decoded.stamp is None else decoded.stamp - self.origin)
            if held is not None and held_time >= span.start:
                yield held, held_time, time - held_time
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
                yield held, held_time, end - held_time
            if self.report_end(decoding.demuxer, end):
                return
            damaged_at = end if decoding.damaged and damaged_at is None else damaged_at
        if damaged_at is not None:
            self.report_fault("is damaged", damaged_at)

    def _last_duration(self, last: StampedPicture | None) -> Fraction:
        step = 1 / self.format.frame_rate
        if last is None or last.stamp is None or last.duration <= 0:
            return step
        return step if abs(last.duration - step) < self.demuxer.time_base else last.duration


def _starts_by(first: StampedPicture | None, stamp: Fraction) -> bool:
    return first is not None and first.stamp is not None and first.stamp <= stamp


def open_source(
    path: PathLike, options: InputOptions | None = None, *, threads: int | None = None, side_data: bool = False
) -> Source:
    """Open a file, `-`, a pattern of numbered images or a URL. `side_data` has the decoder export vectors and QPs."""
    return Source(path, options, threads=threads, side_data=side_data)
