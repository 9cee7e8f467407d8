"""The rebuilt video of a file, as a second file in which mpv can seek."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from concurrent.futures import CancelledError, Future
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from sr_codec.api.decoder import naming_errors
from sr_codec.frame import Frame, VideoFormat
from sr_codec.media.options import exact
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.reading import SEEK_MARGINS
from sr_codec.media.virtual_file import VirtualFile
from sr_codec.pipeline.decoding import read_message
from sr_codec.playback.showing import Showing, shown_format


class RebuiltFile:
    """`contents` can be served at once, but has frames only after `show_in`. Each seek opens the file anew."""

    def __init__(self, stream: PacketSource, format: VideoFormat) -> None:
        self._path, self._options, self._origin = stream.path, stream.options, stream.origin
        self._showing: Future[Showing] = Future()
        self._failure: Exception | None = None
        self.length = _length(stream)
        self.contents = VirtualFile(shown_format(format), stream.presentation, self.length, self._serve_frames)

    def show_in(self, showing: Showing) -> None:
        self._showing.set_result(showing)

    def close(self) -> None:
        """Raise what went wrong on the server's threads, if anything did."""
        self._showing.cancel()
        if self._failure:
            raise self._failure

    def _serve_frames(self, time: Fraction) -> Generator[Frame]:
        try:
            showing = self._showing.result()
        except CancelledError:
            return
        try:
            with closing(self._frames_from(showing, time)) as frames:
                for frame in frames:
                    yield replace(frame, time=max(frame.time, time))
        except Exception as error:
            self._failure = error
            showing.mpv.command("quit")

    def _frames_from(self, showing: Showing, time: Fraction) -> Generator[Frame]:
        """If no frame begins so late, the last one, which is still on show then."""
        mpv = showing.mpv
        zero = mpv.get("demuxer-start-time") if mpv.get("rebase-start-time") else None
        shift = self._origin - exact(zero or 0)  # mpv and FFmpeg need not agree on where a file starts
        for margin in SEEK_MARGINS:
            start = max(time - shift - margin, Fraction(0))
            with (
                PacketSource(self._path, replace(self._options, start=start)) as stream,
                closing(showing.frames(stream, stream.packets(), shift)) as made,
            ):
                frames = iter(deque(made, maxlen=1)) if margin else made
                if first := next(frames, None):
                    yield first
                    yield from frames
            if first or not start or mpv.has_ended:
                return


def _length(stream: PacketSource) -> Fraction:
    """Until the video's end, by the container, or else by all the side information."""
    demuxer = stream.demuxer
    if demuxer.duration and not demuxer.is_raw_stream:
        first = Fraction(demuxer.video.start_time or 0) * demuxer.time_base - stream.origin
        return max(first, Fraction(0)) + demuxer.duration
    with PacketSource(stream.path, stream.options) as whole, naming_errors(stream.name):
        messages = (read_message(whole.codec, packet, whole.options.max_size) for packet in whole.packets())
        groups = (message.group for message in messages if message and message.group)
        return sum((duration for group in groups for duration in group.durations), Fraction(0))
