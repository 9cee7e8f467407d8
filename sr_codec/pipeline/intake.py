"""Takes live frames on a thread of their own, so that the encoder can tell waiting from working."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from time import monotonic, thread_time

from sr_codec.frame import AnnotatedFrame, Frame
from sr_codec.pipeline.pace import Pace

_QUEUED_FRAMES = 3
_POLL_S = 0.1


class Intake:
    """Close it after use. `interrupt` must make `frames` end soon.

    `pace` hears how long the frames take, unless it is None. With `may_skip` they are skipped when it says so.
    """

    def __init__(
        self, frames: Iterable[Frame], interrupt: Callable[[], None], pace: Pace | None, *, may_skip: bool
    ) -> None:
        self._interrupt, self._pace, self._may_skip = interrupt, pace, may_skip
        self._queue: queue.Queue[Frame | BaseException | None] = queue.Queue(_QUEUED_FRAMES)
        self._has_ended = self._is_in_run = False
        self._reading_s = 0.0  # of CPU time, for the latest frame
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._read, args=(frames,), name="sr-codec intake", daemon=True)
        self._thread.start()

    def runs(self, stall_s: float) -> Iterator[Iterator[Frame]]:
        """The frames, parted wherever none came for `stall_s`. Read each run to its end before taking the next.

        An error in reading is raised after the last run, so that the frames before it are not lost.
        """
        while first := self._take(None):
            yield self._run(first, stall_s)
        if self._error:
            raise self._error

    def is_between_runs(self) -> bool:
        return not self._is_in_run

    def close(self) -> None:
        if not self._has_ended:
            self._interrupt()
        while self._take(None):
            pass
        self._thread.join()

    def _run(self, frame: Frame, stall_s: float) -> Iterator[Frame]:
        captions, skips, self._is_in_run = b"", False, True
        while True:
            began = monotonic()
            if skips:
                captions += frame.captions if isinstance(frame, AnnotatedFrame) else b""
            else:
                yield _with_captions(frame, captions)
                captions = b""
            done = monotonic()
            if (following := self._take(stall_s)) is None:
                self._is_in_run = False
                return
            if self._pace:
                self._pace.note(float(following.time - frame.time), done - began, monotonic() - done, self._reading_s)
                skips = self._may_skip and self._pace.must_skip
            frame = following

    def _take(self, patience_s: float | None) -> Frame | None:
        """None at the end, or if no frame comes in time."""
        deadline = None if patience_s is None else monotonic() + patience_s
        while not self._has_ended and (deadline is None or monotonic() < deadline):
            with suppress(queue.Empty):
                item = self._queue.get(timeout=_POLL_S)  # a signal does not end a wait on every system
                if isinstance(item, Frame):
                    return item
                self._has_ended, self._error = True, item
        return None

    def _read(self, frames: Iterable[Frame]) -> None:
        try:
            before = thread_time()
            for frame in frames:
                self._reading_s, before = thread_time() - before, thread_time()
                self._queue.put(frame)
        except BaseException as error:
            self._queue.put(error)
        else:
            self._queue.put(None)


def _with_captions(frame: Frame, earlier: bytes) -> Frame:
    return replace(frame, captions=earlier + frame.captions) if earlier and isinstance(frame, AnnotatedFrame) else frame
