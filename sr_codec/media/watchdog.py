"""Wait for the network without going deaf to signals."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from sr_codec.errors import InputError, OutputError

T = TypeVar("T")

TIMEOUT_S = 30.0
_POLL_S = 0.1  # a signal does not end a wait on every system


class Stopped(InputError):
    """The wait was called off."""


class Watchdog:
    """Makes the calls that can block on one input or output, in order, on a thread that nobody has to wait for.

    An exception that a signal handler raises inside a PyAV call is lost, and FFmpeg takes a time-out for the end.
    A `patient` one never times out. Any wait is called off once `stopped` says so.
    """

    def __init__(
        self, name: str, *, writes: bool = False, patient: bool = False, stopped: Callable[[], bool] = lambda: False
    ) -> None:
        self._name, self._writes, self._patient, self._stopped = name, writes, patient, stopped
        self._is_busy = False
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name="sr-codec network", daemon=True).start()

    def call(self, function: Callable[[], T]) -> T:
        result: Future[T] = Future()
        self._calls.put((function, result))
        deadline = time.monotonic() + TIMEOUT_S
        self._is_busy = True
        while not wait([result], _POLL_S).done:
            if self._stopped():
                raise Stopped(f"{self._name}: was stopped while waiting for data")
            if time.monotonic() > deadline and not self._patient:
                if self._writes:
                    raise OutputError(f"{self._name}: timed out after the receiver took nothing for {TIMEOUT_S:g} s")
                raise InputError(f"{self._name}: timed out after waiting {TIMEOUT_S:g} s for data")
        self._is_busy = False
        return result.result()

    def call_unless_stuck(self, function: Callable[[], object]) -> None:
        """For tidying up: after a wait that was given up, `function` is only put in line."""
        if self._is_busy:
            self._calls.put((function, Future()))
        else:
            self.call(function)

    def close(self, last: Callable[[], object]) -> None:
        """Have `last` called once the call in progress, if any, has returned."""
        self._calls.put((last, Future()))
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            function, result = call
            try:
                result.set_result(function())
            except BaseException as error:
                result.set_exception(error)
