"""Live video has no end of its own, so the first Ctrl+C or SIGTERM gives it one."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_Progress = Callable[[int, int | None], None]


@contextmanager
def stopping_on_signal(
    progress: _Progress | None, is_live: bool
) -> Iterator[tuple[_Progress | None, threading.Event | None]]:
    """The `progress` and `stop` for a call of the API.

    Before the first frame there is nothing to complete, so a signal then ends the program, as a second one does.
    """
    if not is_live:
        yield progress, None
        return
    stop = threading.Event()
    usual: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        restore()
        stop.set()

    def on_progress(done: int, total: int | None) -> None:
        for number in () if usual else (signal.SIGINT, signal.SIGTERM):
            usual[number] = signal.getsignal(number)
            if usual[number] != signal.SIG_IGN:
                signal.signal(number, on_signal)
        if progress:
            progress(done, total)

    try:
        yield on_progress, stop
    finally:
        restore()
