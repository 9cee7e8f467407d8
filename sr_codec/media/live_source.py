"""Read a camera: each frame as soon as it comes, and again after the source has dropped out."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

from sr_codec.errors import InputError
from sr_codec.frame import Frame
from sr_codec.media.decoder_pass import DecoderPass, StampedPicture, deinterlaced
from sr_codec.media.demuxer import Demuxer
from sr_codec.media.location import Reading
from sr_codec.media.options import InputOptions, PathLike, Span
from sr_codec.media.source import Source
from sr_codec.media.timeline import Clock

log = logging.getLogger(__name__)

_RETRY_S = 0.5
_POLL_S = 0.1
_RECENT_FRAMES = 32


class LiveSource(Source):
    """Its frames end once `stop` is set. A file that is `paced` gives them no faster than they play.

    A frame's `duration` is the nominal one, since the next frame is not waited for.
    """

    def __init__(
        self,
        path: PathLike,
        options: InputOptions | None = None,
        *,
        threads: int | None = None,
        stop: threading.Event | None = None,
        paced: bool = False,
    ) -> None:
        self._interrupted = interrupted = threading.Event()
        reading = Reading(live=True, stopped=lambda: interrupted.is_set() or bool(stop and stop.is_set()))
        super().__init__(path, options, threads=threads, reading=reading)
        if self.location.pipe:
            self.location.pipe.widen()
        self._paced = paced and self.seekable
        has_length = self.demuxer.duration is not None or (self.demuxer.container.size or 0) > 0
        self._reconnects = self.location.is_remote and not has_length and self.options.reconnect > 0
        self._latest = Fraction(0)
        self._zeros = deque([time.monotonic()], _RECENT_FRAMES)  # when each recent frame came, less its time
        self._ran_dry = False

    @property
    def waits(self) -> bool:
        """Whether the frames wait for a slow reader, at no cost in delay."""
        return self.seekable and not self._paced

    def interrupt(self) -> None:
        """End the frames soon. Any thread may call it."""
        self._interrupted.set()

    def connections(self) -> Iterator[Iterator[Frame]]:
        """The frames of each connection in turn, on one clock. Any thread may read them, to their end."""
        yield self.frames()
        while self._reconnects and self._ran_dry and self._reconnect():
            yield self.frames()

    def _timed(self, decoding: DecoderPass, span: Span) -> Iterator[tuple[StampedPicture, Fraction, Fraction]]:
        rate, stopped = self.format.frame_rate, self.location.reading.stopped
        clock = Clock(rate, self.demuxer.time_base, self._first_time)
        zero: float | None = None
        damaged = self._ran_dry = False
        for decoded in deinterlaced(decoding, self.notify):
            stamp = clock.time(None if decoded.stamp is None else decoded.stamp - self.origin)
            if span.is_over_at(stamp):
                return
            if decoding.damaged and not damaged:
                damaged = True
                self.report_fault("is damaged", stamp)
            if stamp < span.start:
                continue
            zero = time.monotonic() - float(stamp) if zero is None else zero
            if self._paced:
                self._sleep_until(zero + float(stamp))
            self._latest = stamp
            self._zeros.append(time.monotonic() - float(stamp))
            yield decoded, stamp, 1 / rate
        self._ran_dry = not stopped()
        if self._ran_dry and not self._reconnects:
            self.report_end(decoding.demuxer, self._latest + 1 / rate)

    def _reconnect(self) -> bool:
        """Whether the source came back in time, with more of the selected span."""
        patience, stopped = float(self.options.reconnect), self.location.reading.stopped
        log.warning("%s: dropped out at %.1f s; trying again for up to %g s", self.name, self._latest, patience)
        if self.follower:
            self.follower.let_go()
        self.close()  # first, since it may hold the port that is to be opened again
        deadline = time.monotonic() + patience
        while not self._try_again():
            self._sleep_until(time.monotonic() + _RETRY_S)
            if stopped() or self.span.is_over_at(self._time_now()):
                return False
            if time.monotonic() > deadline:
                self.report_shortfall(f"did not come back within {patience:g} s, so the video ends here")
                return False
        assert self._top.first
        self._first_time, self._top_is_unread = self._time_now(), True
        self.origin = (self._top.first.stamp or 0) - self._first_time
        if self.follower:
            self.follower.follow(self.demuxer)
        log.warning("%s: is back at %.1f s", self.name, self._first_time)
        return not self.span.is_over_at(self._first_time)

    def _try_again(self) -> bool:
        try:
            demuxer = Demuxer(self.location, self.options)
            self._opened.append(demuxer)
            decoding = DecoderPass(demuxer, self._threads, side_data=False)
        except InputError as error:
            log.info("%s", error)
        else:
            if decoding.first:
                self.demuxer, self._top = demuxer, decoding
                return True
        self.close()
        return False

    def _time_now(self) -> Fraction:
        """In whole frames after the latest. It goes by the promptest of the recent frames, since the last few leave
        the decoder only when the drop-out is noticed."""
        passed = time.monotonic() - min(self._zeros) - float(self._latest)
        return self._latest + max(round(passed * self.format.frame_rate), 1) / self.format.frame_rate

    def _sleep_until(self, moment: float) -> None:
        while (left := moment - time.monotonic()) > 0 and not self.location.reading.stopped():
            time.sleep(min(left, _POLL_S))
