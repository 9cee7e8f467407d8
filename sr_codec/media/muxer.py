"""Write coded video into a container, interleaved with the input's other tracks."""

from __future__ import annotations

import io
import logging
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import OutputContainer
from av.video.reformatter import ColorRange

from sr_codec.base import CODECS
from sr_codec.base.codec import MAX_REORDERING
from sr_codec.base.pictures import PIXEL_FORMATS
from sr_codec.errors import OutputError
from sr_codec.frame import Packet, VideoFormat
from sr_codec.media import account, matroska, mp4
from sr_codec.media.atomic import is_device
from sr_codec.media.captions import Caption
from sr_codec.media.containers import CARRIAGE, ContainerKind
from sr_codec.media.destination import Destination
from sr_codec.media.failures import cause_of, hearing_errors
from sr_codec.media.metadata import Labeller, needs_keyed_tags
from sr_codec.media.opening import VIDEO_ONLY_ID
from sr_codec.media.presentation import Presentation
from sr_codec.media.readback import Tally, shortfalls
from sr_codec.media.reading import Input
from sr_codec.media.timeline import MAX_MP4_OFFSET, DecodingTimes, PromptDecodingTimes, mp4_timescale
from sr_codec.media.tracks import TrackCopier

log = logging.getLogger(__name__)

_TRANSPORT_TIMESCALE = 90_000
_PROGRESSIVE = 1  # AV_FIELD_PROGRESSIVE
_REORDERED_FRAMES = 32
_NULL_PACKET = b"\x47\x1f\xff\x10".ljust(188, b"\xff")
_LEAST_TRANSPORT_PACKETS = 16  # with fewer, players do not recognise the format
_PROMPT = {"flush_packets": "1", "max_interleave_delta": "1"}  # no packet waits for a buffer, or for another track
_PROMPT_TRANSPORT = {
    "omit_video_pes_length": "0",  # or a reader finds the end of a frame only at the next
    "max_delay": "200000",  # microseconds; sound is gathered for half as long, which saves much padding
    "pcr_period": "100",
    "pat_period": "0.5",  # the tables also come before each key frame
    "sdt_period": "10",
}


@dataclass(frozen=True)
class VideoTrack:
    """What a container's header says about the video. `extradata` is the codec's parameter sets.

    `holds` names the source's side data that the video's own packets carry, in the words of `account`.
    `captions` are closed captions that they cannot carry.
    """

    codec_name: str
    format: VideoFormat
    extradata: bytes | None
    holds: tuple[str, ...] = ()
    captions: Iterator[Caption] | None = None


class Muxer:
    """Takes the video's packets in decoding order; they need only their presentation times."""

    def __init__(self, destination: Destination, kind: ContainerKind, track: VideoTrack, source: Input | None):
        self._destination, self._kind, self._track, self._source = destination, kind, track, source
        path = destination.path
        self._is_prompt = destination.live and kind.muxer != "mp4"  # an MP4 is of no use until it is finished
        self._can_edit = path is not None and not is_device(path) and not self._is_prompt
        self._edits = mp4.Edits()
        self._presentation = _held(source.presentation if source else Presentation(), kind, self._can_edit)
        self._copier = TrackCopier(source) if source else None
        self._timescale = _timescale(kind, track.format.frame_rate, source)
        step = self._ticks(1 / track.format.frame_rate)
        self._decoding_times = PromptDecodingTimes(step, MAX_REORDERING) if self._is_prompt else DecodingTimes(step)
        self._waiting: deque[Packet] = deque()
        self._delay: int | None = None  # of presentation after decoding, for the first packet
        self._end = self._longest_offset = 0
        self._tallies = [Tally("the video", "video", 0)]
        options = self._options() | dict(destination.options)
        self._container = av.open(destination.url, "w", kind.ffmpeg_format, container_options=options)

    def _options(self) -> dict[str, str]:
        if self._kind.is_matroska and self._is_prompt:
            return _PROMPT | {"cluster_time_limit": "500"}  # milliseconds; a cluster is written only once it is whole
        if self._kind.is_matroska:
            return {"write_crc32": "0"} if self._can_edit else {}
        if self._is_prompt or self._destination.path is None:
            is_alone = not self._source or len(self._source.demuxer.container.streams) == 1
            marks = {"mpegts_transport_stream_id": str(int.from_bytes(VIDEO_ONLY_ID))} if is_alone else {}
            return _PROMPT | _PROMPT_TRANSPORT | marks
        if self._kind.muxer != "mp4":
            return {}
        keyed = "+use_metadata_tags" if self._source and needs_keyed_tags(self._source.demuxer, self._kind) else ""
        return {
            "movflags": f"+faststart+write_colr{keyed}",
            "movie_timescale": str(_fine_timescale(self._track.format.frame_rate)),  # that of each track's start time
            "video_track_timescale": str(self._timescale),
            "strict": "unofficial",  # for Google's boxes on 360-degree and stereo video
        }

    def start(self) -> None:
        """Add the tracks and write the header."""
        track = self._track
        codec_id, format = CARRIAGE[track.codec_name].matroska_id, track.format
        self._stream = add_video(self._container, codec_id, format, self._presentation)
        self._stream.codec_context.extradata = track.extradata
        self._stream.time_base = Fraction(1, self._timescale)
        if self._source and self._copier:
            labeller = Labeller(self._kind, self._copier.account, self._edits)
            labeller.label_file(self._source, self._copier.demuxer, self._container)
            labeller.label(self._copier.demuxer.video, self._stream, is_main_video=True)
            self._copier.add_tracks(self._container, self._kind, labeller, self._track.captions)
            self._report_left_out()
        tags = self._stream.metadata
        if self._can_edit and self._kind.is_matroska:
            tags["title"] = tags.get("title", "") + matroska.RESERVE
        elif self._can_edit and self._kind.muxer == "mp4":
            self._edits.icc_profile = self._presentation.icc_profile
            self._edits.stereo = bool(self._presentation.stereo_mode)
            tags["handler_name"] = tags.get("handler_name", "VideoHandler") + self._edits.padding()
        with hearing_errors():
            self._container.start_encoding()

    def _report_left_out(self) -> None:
        if self._source and self._copier:
            ledger = self._copier.account
            ledger.catch_up(self._source.side_data)
            ledger.kept(*map(account.side_datum, (*self._track.holds, *_words(self._presentation))))
            ledger.report(summarising=() if self._kind.has_tags else ("tags",))

    def let_aspect_vary(self) -> None:
        """Leave the pixel aspect to the bitstream, in which it changes."""
        self._edits.aspect_varies = True

    def write(self, packet: Packet) -> None:
        self._destination.call(lambda: self._write(packet))

    def _write(self, packet: Packet) -> None:
        assert packet.time is not None
        if packet.key and self._kind.muxer == "mp4" and not self._edits.parameter_sets_vary:
            self._check_parameter_sets(packet)
        self._tallies[0].read += 1
        self._waiting.append(packet)
        self._mux(self._decoding_times.push(self._ticks(packet.time)))

    def _check_parameter_sets(self, key: Packet) -> None:
        """An MP4's sample entry promises that its parameter sets serve the whole track, unless it is avc3 or hev1."""
        codec = CODECS[self._track.codec_name]
        if codec.headers(key.data) not in (b"", codec.headers(self._track.extradata or b"") or self._track.extradata):
            self._edits.parameter_sets_vary = True
            if not CARRIAGE[codec.name].allows_new_parameter_sets:
                log.warning(
                    "the video's size or shape changes, which MP4 does not allow for %s: players that trust the "
                    "header show wrong pictures from there on",
                    codec.name,
                )

    def finish(self) -> None:
        self._mux(self._decoding_times.flush())
        if self._copier:
            self._tallies += self._copier.finish()
            self._report_left_out()
        self._container.close()
        path = self._destination.path
        if path and self._can_edit:
            self._edit(path)
        if self._kind.muxer == "mp4" and self._longest_offset >= MAX_MP4_OFFSET:
            log.warning("a pause is too long for MP4's time stamps: players may misplace frames; .mkv holds any pause")
        for shortfall in shortfalls(None if self._destination.live else path, self._kind.muxer, self._tallies):
            if not self._source:
                raise OutputError(shortfall)
            self._source.report_shortfall(shortfall)

    def abandon(self) -> None:
        with suppress(av.FFmpegError):
            self._container.close()

    def _edit(self, path: Path) -> None:
        format, stereo_mode = self._track.format, self._presentation.stereo_mode
        if self._kind.muxer == "mp4":
            self._edits.apply(path)
        elif not self._kind.is_matroska:
            with path.open("ab") as file:
                file.write(_NULL_PACKET * (_LEAST_TRANSPORT_PACKETS - file.tell() // len(_NULL_PACKET)))
        elif self._edits.aspect_varies or (format.pixel_aspect == 1 and not stereo_mode):
            matroska.state_display(path, matroska.no_display_size())
        else:
            display = matroska.display_size(format, stereo_mode, in_pixels=self._kind.muxer == "webm")
            matroska.state_display(path, display)

    def _ticks(self, seconds: Fraction) -> int:
        return round(seconds * self._timescale)

    def _mux(self, decoding_times: list[int]) -> None:
        for dts in decoding_times:
            packet = self._waiting.popleft()
            assert packet.time is not None
            coded: av.Packet[Any] = av.Packet(len(packet.data))
            coded.update(packet.data)  # FFmpeg's own buffer has the padding that its parsers run into
            coded.stream, coded.time_base = self._stream, Fraction(1, self._timescale)
            coded.pts, coded.dts, coded.is_keyframe = self._ticks(packet.time), dts, packet.key
            coded.duration = self._ticks(packet.duration or Fraction(0))
            self._delay = coded.pts - dts if self._delay is None else self._delay
            self._end = max(self._end, coded.pts + coded.duration)
            if self._kind.muxer == "mp4" and not self._waiting:  # so that both clocks end with the last shown frame
                coded.dts = max(dts, coded.pts - self._delay)
                coded.duration = max(coded.duration, self._end - coded.dts - self._delay)
            self._longest_offset = max(self._longest_offset, coded.pts - coded.dts)
            if self._destination.pacing:
                self._destination.pacing.wait_for(Fraction(dts, self._timescale))
            if self._copier:
                self._copier.copy_until(Fraction(dts, self._timescale))
            self._container.mux(coded)
            self._tallies[0].written += 1


@contextmanager
def open_muxer(
    destination: Destination, kind: ContainerKind, track: VideoTrack, source: Input | None
) -> Iterator[Muxer]:
    """The output is finished and checked when the block ends. A failure to write is an OSError."""
    muxer = Muxer(destination, kind, track, source)
    try:
        destination.call(muxer.start)
        yield muxer
        destination.call(muxer.finish)
    except av.FFmpegError as error:
        refusal = "" if isinstance(error, OSError) else f"FFmpeg's {kind.muxer} muxer refuses a track or a packet: "
        raise OSError(error.errno, refusal + cause_of(error)) from error
    finally:
        if destination.watchdog:
            destination.watchdog.call_unless_stuck(muxer.abandon)
        else:
            muxer.abandon()


def _timescale(kind: ContainerKind, frame_rate: Fraction, source: Input | None) -> int:
    """The video's ticks per second."""
    if kind.muxer == "mpegts":
        return _TRANSPORT_TIMESCALE
    fine = _fine_timescale(frame_rate)
    if kind.is_matroska:
        return fine
    return mp4_timescale(fine, frame_rate, source.longest_span(_REORDERED_FRAMES) if source else None)


def _fine_timescale(frame_rate: Fraction) -> int:
    """Fine enough for any variable rate, and exact for the constant one."""
    return frame_rate.numerator * math.ceil(_TRANSPORT_TIMESCALE / frame_rate.numerator)


def _held(presentation: Presentation, kind: ContainerKind, can_edit: bool) -> Presentation:
    """The part that a container of this kind can state."""
    if not kind.has_tags:
        return Presentation()
    return replace(
        presentation,
        siting=presentation.siting if kind.is_matroska and presentation.siting in matroska.SITINGS else "left",
        stereo_mode=presentation.stereo_mode if presentation.stereo_mode in kind.stereo_modes else 0,
        icc_profile=presentation.icc_profile if kind.muxer == "mp4" and can_edit else b"",
    )


def _words(presentation: Presentation) -> list[str]:
    """What `presentation` states, in the words of `account`."""
    stated = {
        account.HDR: presentation.hdr,
        account.SITING: presentation.siting != "left",
        account.STEREO: presentation.stereo_mode,
        account.SPHERICAL: presentation.projection,
        account.ICC_PROFILE: presentation.icc_profile,
    }
    return [words for words, value in stated.items() if value]


def add_video(
    container: OutputContainer, codec_id: str, format: VideoFormat, presentation: Presentation
) -> av.VideoStream:
    """Add a track for packets that are coded already, in the codec that Matroska calls `codec_id`."""
    header = matroska.video_header(codec_id, format, presentation)
    with av.open(io.BytesIO(header), "r", format="matroska") as template:
        stream = container.add_stream_from_template(template.streams.video[0], opaque=True)
    describe(stream.codec_context, format)
    if format.rotation:
        stream.set_display_rotation(format.rotation)
    return stream


def describe(context: av.VideoCodecContext, format: VideoFormat) -> None:
    """Put `format` into a codec context."""
    context.width, context.height, context.pix_fmt = format.width, format.height, PIXEL_FORMATS[format.bit_depth]
    context.framerate = format.frame_rate
    context.sample_aspect_ratio = format.pixel_aspect
    context.field_order = _PROGRESSIVE
    context.color_primaries = format.colour.primaries
    context.color_trc = format.colour.transfer
    context.colorspace = format.colour.matrix
    context.color_range = ColorRange.JPEG if format.colour.full_range else ColorRange.MPEG
