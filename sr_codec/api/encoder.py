"""Encode into a file or a link: from a source, or frame by frame."""

from __future__ import annotations

import logging
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from fractions import Fraction
from functools import partial
from typing import Self

import numpy as np

from sr_codec import base
from sr_codec.api.chunks import Chunking, encode_in_chunks
from sr_codec.api.default_codec import codec_for
from sr_codec.api.summary import Progress, Summary
from sr_codec.api.targets import encode_to_target, has_target
from sr_codec.errors import OutputError, SettingsError
from sr_codec.frame import Frame, Packet, Planes, VideoFormat
from sr_codec.media import InputOptions, PathLike, Source, open_source
from sr_codec.media.destination import Destination, is_link, open_destination, protocol_of
from sr_codec.media.failures import reporting_ffmpeg_errors
from sr_codec.media.live_source import LiveSource
from sr_codec.media.packet_writer import allows_resizing, check_packet_output, send_packets, signalled, write_packets
from sr_codec.pipeline.encoding import LiveInput, check_settings, encode_frames, encode_live
from sr_codec.pipeline.modes import encoder_of
from sr_codec.settings import EncodeSettings

log = logging.getLogger(__name__)


def encode(
    source: PathLike,
    output: PathLike,
    settings: EncodeSettings | None = None,
    *,
    options: InputOptions | None = None,
    force: bool = False,
    progress: Progress | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    stop: threading.Event | None = None,
) -> Summary:
    """Encode `source` to .mp4, .mov, .mkv, .webm, .ts or a raw stream, with its other tracks where they fit.

    `jobs` processes, or the workers of a Dask `scheduler`, encode chunks side by side. With `resume`, finished chunks
    outlive an interruption and are used again. With `settings.min_vmaf` or `settings.max_bytes` the video may be
    encoded more than once, and `progress` starts again from 0 for each pass over it.

    The output may also be `-` or a udp, tcp or srt URL, which get MPEG-TS. With `settings.latency` a file is written
    in place, and setting `stop` ends the input and completes the output.
    """
    settings = settings or EncodeSettings(codec=codec_for(output))
    codec = base.codec_named(settings.codec)
    chunking = Chunking(jobs, scheduler, resume)
    check_settings(settings)
    check_packet_output(output, codec, force=force, source=source)
    _check_combination(output, settings, chunking, stop)
    if settings.latency is not None:
        return _encode_live(source, output, settings, options, progress, stop)
    if has_target(settings):
        one_pass = partial(encode, source, options=options, force=True, jobs=jobs, scheduler=scheduler, resume=resume)
        return encode_to_target(
            one_pass, source, output, settings, options=options, force=force, progress=progress, resume=resume
        )
    tally = _Tally()
    with (
        reporting_ffmpeg_errors(source),
        open_source(source, options, threads=settings.threads) as video,
        ExitStack() as cleanup,
    ):
        check_settings(settings, video.format)
        _warn_of_deep_h264(settings, video.format)
        chunking.check(video)
        settings = _with_chosen_scale(video, settings)

        def report(done: int) -> None:
            tally.done = max(tally.done, done)
            if progress:
                progress(tally.done, video.frame_count)

        if chunking.wanted:
            tally.frames, packets = cleanup.enter_context(encode_in_chunks(video, output, settings, chunking, progress))
        else:
            packets = encode_frames(tally.count_frames(video.frames()), video.format, settings, report)
        packets = signalled(packets, codec, video.format, video.presentation.siting)
        counted = tally.count_packets(packets, None if chunking.wanted else report)
        write_packets(output, codec, video.format, counted, source=video, force=force)
    return tally.summary()


def _check_combination(
    output: PathLike, settings: EncodeSettings, chunking: Chunking, stop: threading.Event | None
) -> None:
    if is_link(output) and (has_target(settings) or chunking.wanted):
        raise SettingsError(
            f"--min-vmaf, --max-bytes, --jobs, --scheduler and --resume need a file to write, which {output} is not"
        )
    if chunking.wanted and (settings.latency is not None or settings.max_rate is not None):
        raise SettingsError("--jobs, --scheduler and --resume code chunks apart, so not with --latency or --max-rate")
    if stop is not None and settings.latency is None:
        raise SettingsError("stop ends a live encode, so it needs latency")


def _encode_live(
    source: PathLike,
    output: PathLike,
    settings: EncodeSettings,
    options: InputOptions | None,
    progress: Progress | None,
    stop: threading.Event | None,
) -> Summary:
    """The output is opened first, so that frames do not grow stale while a receiver is waited for."""
    tally, paced = _Tally(), protocol_of(output) is not None
    encoder_of(settings.mode)  # nor while its modules load
    with (
        reporting_ffmpeg_errors(source),
        open_destination(output, live=True) as destination,
        LiveSource(source, options, threads=settings.threads, stop=stop, paced=paced) as video,
    ):
        check_settings(settings, video.format)
        _warn_of_deep_h264(settings, video.format)
        live = LiveInput(map(tally.count_frames, video.connections()), video.interrupt, video.waits)
        report = None if progress is None else lambda done: progress(done, video.frame_count)
        _send_live(destination, live, video.format, settings, partial(tally.count_packets, report=report), video)
    return tally.summary()


def _send_live(
    destination: Destination,
    live: LiveInput,
    format: VideoFormat,
    settings: EncodeSettings,
    counted: Callable[[Iterable[Packet]], Iterable[Packet]],
    source: Source | None = None,
) -> None:
    codec, siting = base.codec_named(settings.codec), source.presentation.siting if source else "left"
    with closing(encode_live(live, format, settings, may_resize=allows_resizing(destination))) as packets:
        send_packets(destination, codec, format, counted(signalled(packets, codec, format, siting)), source=source)


def _warn_of_deep_h264(settings: EncodeSettings, format: VideoFormat) -> None:
    if settings.codec == "h264" and format.bit_depth > 8:
        log.warning("few players take 10-bit H.264: --bit-depth 8 suits them all, and hevc or av1 keep the 10 bits")


def _with_chosen_scale(video: Source, settings: EncodeSettings) -> EncodeSettings:
    """Choose the base size from samples of the whole file, where the first key-frame interval is not all of it."""
    if settings.mode == "classic" or settings.scale != "auto" or not video.seekable:
        return settings
    mode = encoder_of(settings.mode)
    runs = mode.runs_to_sample(video.format, settings, video.count_frames())
    return mode.choose_scale(video.sample(runs), video.format, settings) if runs else settings


class _Tally:
    """Counts what passes. A frame is done once a packet reaches its time, since the encoder reads far ahead."""

    def __init__(self) -> None:
        self.frames = self.done = 0
        self._bytes = 0
        self._duration = Fraction(0)
        self._pending: deque[Fraction] = deque()

    def count_frames(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self.frames += 1
            self._pending.append(frame.time)
            yield frame

    def count_packets(self, packets: Iterable[Packet], report: Callable[[int], None] | None = None) -> Iterator[Packet]:
        for packet in packets:
            assert packet.time is not None and packet.duration is not None
            self._bytes += len(packet.data)
            self._duration += packet.duration
            while self._pending and self._pending[0] < packet.time + packet.duration - Fraction(1, 2000):
                self._pending.popleft()
            if report:
                report(self.frames - len(self._pending))
            yield packet

    def summary(self) -> Summary:
        return Summary(frames=self.frames, duration_s=float(self._duration), video_bytes=self._bytes)


class _Abandoned(Exception):
    """Unwinds the encoding thread, which removes its unfinished file on the way."""


class Encoder:
    """Encodes the frames written to it. `output` appears at `close`, or when a `with` block ends without an exception.

    Encoding runs on a thread of its own, so an error in one frame can surface at a later `write` or at `close`.

    With `settings.latency`, frames are expected as fast as they play, and leave as they come. A file is then written in
    place, and completed however the block ends.
    """

    def __init__(
        self, output: PathLike, format: VideoFormat, settings: EncodeSettings | None = None, *, force: bool = False
    ) -> None:
        settings = settings or EncodeSettings(codec=codec_for(output))
        if has_target(settings):
            raise SettingsError("min_vmaf and max_bytes read the video more than once: give a file to encode()")
        codec = base.codec_named(settings.codec)
        check_settings(settings, format)
        check_packet_output(output, codec, force=force)
        _warn_of_deep_h264(settings, format)
        self._step = 1 / format.frame_rate
        self._due = Fraction(0)
        self._queue: queue.Queue[Frame | _Abandoned | None] = queue.Queue(2)
        self._error: BaseException | None = None
        self._closed = False
        self._tally = tally = _Tally()
        self._is_live = settings.latency is not None
        self._interrupted = threading.Event()

        def run() -> None:
            frames = tally.count_frames(self._received())
            try:
                with (
                    reporting_ffmpeg_errors(output),
                    open_destination(output, force=force, live=self._is_live) as destination,
                ):
                    if self._is_live:
                        live = LiveInput([frames], self._interrupted.set)
                        _send_live(destination, live, format, settings, tally.count_packets)
                    else:
                        packets = signalled(encode_frames(frames, format, settings), codec, format, "left")
                        send_packets(destination, codec, format, tally.count_packets(packets))
            except BaseException as error:
                self._error = error

        self._thread = threading.Thread(target=run, name="sr-codec encoder", daemon=True)
        self._thread.start()

    def write(self, frame: Frame | Planes) -> None:
        """Add a frame, whose planes are copied. Bare (Y, U, V) planes get the next time at the format's rate."""
        if self._closed:
            raise OutputError("the encoder is closed")
        if not isinstance(frame, Frame):
            frame = Frame(*frame, self._due, self._step)
        self._due = frame.time + frame.duration
        y, u, v = (np.array(plane, order="C") for plane in frame.planes)
        self._send(Frame(y, u, v, frame.time, frame.duration))
        self._raise_error()

    def close(self) -> Summary:
        """Finish the file."""
        self._stop(None)
        self._raise_error()
        return self._tally.summary()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        if kind is None:
            self.close()
        else:
            self._stop(None if self._is_live else _Abandoned())

    def _stop(self, last: _Abandoned | None) -> None:
        if not self._closed:
            self._closed = True
            self._send(last)
        self._thread.join()

    def _send(self, item: Frame | _Abandoned | None) -> None:
        while self._thread.is_alive():
            with suppress(queue.Full):
                return self._queue.put(item, timeout=0.1)

    def _received(self) -> Iterator[Frame]:
        while not self._interrupted.is_set():
            try:
                item = self._queue.get(timeout=0.1)
            except queue.Empty:
                continue
            if isinstance(item, _Abandoned):
                raise item
            if item is None:
                return
            yield item

    def _raise_error(self) -> None:
        if isinstance(self._error, _Abandoned):
            raise OutputError("the encode was abandoned")
        if self._error:
            raise self._error
