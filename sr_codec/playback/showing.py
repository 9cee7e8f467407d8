"""Makes the frames that a running player is to show: rebuilt, or the scaled base if the viewer or the pace asks."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from time import monotonic
from typing import TypeVar

from sr_codec.api.decoder import naming_errors
from sr_codec.base.pictures import resize
from sr_codec.frame import Frame, Packet, VideoFormat, pixel_aspect_of
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.pictures import UNSPECIFIED, assumed_matrix, upright, upright_format
from sr_codec.media.timeline import MILLISECOND
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.playback.catching_up import CatchUp
from sr_codec.playback.mpv import Mpv
from sr_codec.playback.pacing import Pacer, Progress

log = logging.getLogger(__name__)

T = TypeVar("T")

_TOO_SLOW = "this machine cannot rebuild the video as fast as it plays, so at times the scaled base is shown"
_WAIT_S = 0.05
_NOTICE_MS = "4000"


def shown_format(format: VideoFormat) -> VideoFormat:
    """Frames are turned here, since versions of mpv disagree on which way Matroska's rotation goes."""
    if format.rotation and format.colour.matrix == UNSPECIFIED:  # or the player would guess by the turned size
        format = replace(format, colour=replace(format.colour, matrix=assumed_matrix(format.width, format.height)))
    return upright_format(format)


def display_aspect(format: VideoFormat) -> str:
    """Of the picture as it is shown, in the form that mpv takes."""
    shown = upright_format(format)
    return str(float(shown.pixel_aspect * shown.width / shown.height))


def _timed(items: Iterable[T]) -> Iterator[tuple[T, float]]:
    """Each item, with the seconds that it took to come."""
    asked = monotonic()
    for item in items:
        yield item, monotonic() - asked
        asked = monotonic()


class Showing:
    """One video in one player. `format` is that of the video's start, which the player has been told."""

    def __init__(self, mpv: Mpv, format: VideoFormat, threads: int | None) -> None:
        self.mpv, self._format, self._threads = mpv, format, threads
        self._pacer = Pacer(float(1 / format.frame_rate))
        self._latest_run = object()
        self._has_warned = False
        self._is_untimed = bool(mpv.get("options/o") or mpv.get("untimed"))  # as when it records to a file

    def frames(self, source: PacketSource, packets: Iterable[Packet], shift: Fraction) -> Generator[Frame]:
        """The frames from the source's start on, with `shift` added to their times to put them on the player's clock.

        They end early if the player does, or if it has asked for others.
        """
        run = self._latest_run = object()
        start, aspect = source.span.start, None
        self._pacer.restart()

        def rebuilds(time: Fraction) -> bool:
            return run is self._latest_run and self._rebuilds(max(time, start) + shift)

        with naming_errors(source.name):
            video = decode_packets(
                source.codec,
                packets if source.seekable else self._watching_waits(source, packets),
                threads=self._threads,
                max_size=source.options.max_size,
                start=start or None,
                rebuilds=rebuilds,
                live=not source.seekable,
            )
            with closing(video):
                for frame, seconds in _timed(video):
                    self._pacer.note_stall(seconds if source.seekable else 0)  # or the input may be to blame
                    if run is not self._latest_run or self.mpv.has_ended:
                        return
                    if start and frame.time < start - MILLISECOND:
                        continue
                    if aspect != (aspect := pixel_aspect_of(frame, video.format)):
                        self._announce_shape(frame.time + shift, aspect)
                    frame = replace(frame, time=frame.time + shift)
                    yield upright(self._conformed(frame), self._format.rotation)

    def _watching_waits(self, source: PacketSource, packets: Iterable[Packet]) -> Iterator[Packet]:
        """Frames that are late because the input was say nothing of the machine, but they show that it is live."""
        catch_up, may_be_live = CatchUp(), source.location.is_socket or source.location.pipe is not None
        for packet, seconds in _timed(packets):
            if seconds > _WAIT_S:
                self._pacer.restart()
            duration = float(packet.duration or 1 / self._format.frame_rate)
            if may_be_live and not self._is_untimed and catch_up.note_packet(duration, seconds):
                self._adjust_speed(catch_up)
            yield packet

    def _adjust_speed(self, catch_up: CatchUp) -> None:
        """A speed that the viewer has chosen stays."""
        ours = catch_up.speed
        if self.mpv.get("speed") == ours != catch_up.choose_speed(self.mpv.get("demuxer-cache-duration") or 0):
            self.mpv.command("no-osd", "set", "speed", str(catch_up.speed))

    def _conformed(self, frame: Frame) -> Frame:
        """A seek may land in a part of a joined stream whose size or depth is not that of the start."""
        format = self._format
        if frame.y.shape == (format.height, format.width) and frame.y.itemsize == (format.bit_depth + 7) // 8:
            return frame
        return Frame(*resize(frame.planes, format.width, format.height, format.bit_depth), frame.time, frame.duration)

    def _rebuilds(self, time: Fraction) -> bool:
        if (self.mpv.get("script-opts") or {}).get("sr_codec-show") == "base":
            self._pacer.restart()
            return False
        if self._is_untimed:
            return True
        self._pacer.note(float(time), self._progress())
        if not self._pacer.is_resting or self.mpv.get("pause"):
            return True
        if not self._has_warned:
            self._has_warned = True
            log.warning(_TOO_SLOW)
            self.mpv.command("show-text", f"sr-codec: {_TOO_SLOW}", _NOTICE_MS)
        return False

    def _progress(self) -> Progress | None:
        """None unless the player is running. That is asked last, since a seek changes the times before it ends."""
        picture, sound, speed = map(self.mpv.get, ("time-pos", "audio-pts", "speed"))
        if picture is None or self.mpv.get("core-idle") is not False:
            return None
        return Progress(picture, sound, speed, monotonic())

    def _announce_shape(self, time: Fraction, pixel_aspect: Fraction) -> None:
        """Uncompressed frames cannot state their shape, so the script sets it when their time comes."""
        changed = pixel_aspect != self._format.pixel_aspect
        shape = display_aspect(replace(self._format, pixel_aspect=pixel_aspect)) if changed else ""
        self.mpv.command("script-message", "sr-codec-shape", str(float(time)), shape)
