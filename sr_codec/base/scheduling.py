"""Keeps an encoder library from taking over the machine."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def same_policy() -> Iterator[None]:
    """Afterwards, give this thread and those started meanwhile the scheduling policy that it had before.

    Where it is allowed to (as root, for one), SVT-AV1 makes its caller and its workers real-time threads.
    """
    if sys.platform != "linux":
        yield
        return
    policy, priority, older = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        for thread in _threads() - older | {threading.get_native_id()}:
            with suppress(OSError):  # it may have ended
                if os.sched_getscheduler(thread) == os.SCHED_FIFO != policy:
                    os.sched_setscheduler(thread, policy, priority)


def _threads() -> set[int]:
    return {int(task.name) for task in Path("/proc/self/task").glob("*")}
