"""Wait for the network without going deaf to signals."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from sr_codec.errors import InputError

T = TypeVar("T")

TIMEOUT_S = 30.0
_POLL_S = 0.1  # a signal does not end a wait on every system


class Watchdog:
    """Makes the calls that can block on one input, in order, on a thread that nobody has to wait for.

    An exception that a signal handler raises inside a PyAV call is lost, and FFmpeg takes a time-out for the end.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name="sr-codec network", daemon=True).start()

    def call(self, function: Callable[[], T]) -> T:
        result: Future[T] = Future()
        self._calls.put((function, result))
        deadline = time.monotonic() + TIMEOUT_S
        while not wait([result], _POLL_S).done:
            if time.monotonic() > deadline:
                raise InputError(f"{self._name}: timed out after waiting {TIMEOUT_S:g} s for data")
        return result.result()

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
