"""Decode a file: frame by frame, or into another file."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Self

from sr_codec.api.summary import Progress, Summary
from sr_codec.checks import check_threads
from sr_codec.errors import InputError, NewerStreamError, StreamError
from sr_codec.frame import ANY_SIZE, Frame, VideoFormat, pixel_aspect_of
from sr_codec.media import InputOptions, PathLike, check_frame_output, open_frame_writer
from sr_codec.media.failures import reporting_ffmpeg_errors
from sr_codec.media.location import is_file
from sr_codec.media.packet_source import PacketSource
from sr_codec.pipeline.decoding import decode_packets, find_first_group

_ROUNDING = Fraction(6, 10_000)  # seconds; a little more than Matroska's rounding of a key frame's time


class Decoder:
    """Iterates once over the full-size frames of a stream. Close it, or use it in a `with` block.

    Times are seconds from the start of the file, or from `options.start`. Frames may share planes: copy before
    writing to one. `estimated_frames` goes by the length that the container states, if it does.

    From a pipe or a URL, frames come as soon as their packets allow, beginning at the next key frame. Setting `stop`,
    from any thread, ends the input.
    """

    format: VideoFormat
    estimated_frames: int | None

    def __init__(
        self,
        source: PathLike,
        *,
        options: InputOptions | None = None,
        threads: int | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        check_threads(threads)
        with reporting_ffmpeg_errors(source):
            self._input = stream = PacketSource(source, options, stop=stop)
        try:
            with naming_errors(stream.name):
                max_size, start = stream.options.max_size, stream.span.start or None
                live = not stream.seekable
                self._video = decode_packets(
                    stream.codec, stream.packets(), threads=threads, max_size=max_size, start=start, live=live
                )
        except BaseException:
            stream.close()
            raise
        self.format = self._video.format
        self.estimated_frames = stream.estimate_frame_count(self.format.frame_rate)
        self._frames = self._select()

    def __iter__(self) -> Iterator[Frame]:
        return self

    def __next__(self) -> Frame:
        frame = next(self._frames)
        if pixel_aspect_of(frame, self.format) != self.format.pixel_aspect:
            self._input.notify("the pixel aspect changes; `format` gives only the first")
        return frame

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._video.close()
        self._input.close()

    def _select(self) -> Iterator[Frame]:
        stream, span = self._input, self._input.span
        found = False
        with naming_errors(stream.name):
            for frame in self._video:
                self._check_strictly(frame.time)
                if span.is_over_at(frame.time + _ROUNDING):
                    break
                if frame.time + _ROUNDING >= span.start:
                    found = True
                    yield replace(frame, time=max(frame.time - span.start, Fraction(0)))
        if not found:
            raise stream.empty_selection()
        self._check_strictly(frame.time)

    def _check_strictly(self, time: Fraction) -> None:
        if self._input.options.strict and self._video.damaged:
            self._input.report_fault("is damaged", time)


def decode(
    source: PathLike,
    output: PathLike,
    *,
    options: InputOptions | None = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Summary:
    """Decode `source` to .y4m, `-` (Y4M on standard output), lossless .mkv or visually lossless .mp4.

    Setting `stop` ends the input and completes the output.
    """
    check_frame_output(output, force=force, source=source)
    count, duration = 0, Fraction(0)
    with (
        reporting_ffmpeg_errors(source),
        Decoder(source, options=options, threads=threads, stop=stop) as decoder,
        open_frame_writer(output, decoder.format, source=decoder._input, force=force) as writer,
    ):
        for count, frame in enumerate(decoder._frames, 1):  # the writers follow a change of aspect
            writer.write(frame)
            duration += frame.duration
            if progress:
                progress(count, decoder.estimated_frames)
    return Summary(frames=count, duration_s=float(duration), video_bytes=decoder._input.bytes_read)


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a file with our side information. A pipe is left unread, and is not."""
    if not is_file(path):
        return False
    try:
        with PacketSource(path, InputOptions(max_size=ANY_SIZE)) as stream:
            find_first_group(stream.codec, stream.packets(), stream.options.max_size)
    except NewerStreamError:
        return True
    except (InputError, ValueError):
        return False
    return True


@contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Put the file's name in front of the codec's errors, and of FFmpeg's."""
    try:
        with reporting_ffmpeg_errors(name):
            yield
    except StreamError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise type(error)(f"{name}: {error}") from error
