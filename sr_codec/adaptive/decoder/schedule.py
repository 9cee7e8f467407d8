"""Per-frame work on a thread pool, in order and with a bounded number of frames in memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from sr_codec import _adaptive

T = TypeVar("T")
_PIXELS_FOR_ANY_POOL = 6_000_000
_PIXELS_FOR_MANY_THREADS = 32_000_000


def frame_pool(threads: int, size: tuple[int, int]) -> ThreadPoolExecutor:
    """A pool for `results`. Threads beyond the frames that it keeps in flight take bands of those frames' steps."""
    helpers = _adaptive.Helpers(max(threads - _frames_ahead(threads, size) - 1, 0))
    return ThreadPoolExecutor(threads, initializer=helpers.join)


def _frames_ahead(threads: int, size: tuple[int, int]) -> int:
    """A few, to even out the frames' times, or one for each thread as far as memory allows."""
    pixels = size[0] * size[1]
    return max(2, min(_PIXELS_FOR_ANY_POOL // pixels, 8), min(_PIXELS_FOR_MANY_THREADS // pixels, threads))


def results(futures: Iterable[Future[T]], size: tuple[int, int], threads: int = 1) -> Iterator[T]:
    """Draws a few futures ahead of the one that it waits for, so a generator that submits work keeps a pool busy.

    The larger the pictures, the fewer, which bounds memory however many threads there are.
    """
    ahead = _frames_ahead(threads, size)
    pending: deque[Future[T]] = deque()
    for future in futures:
        pending.append(future)
        while pending and (len(pending) > ahead or pending[0].done()):
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def windows(items: Iterable[T], distances: Sequence[int]) -> Iterator[list[T | None]]:
    """For each item, those at the given distances from it; None beyond the ends."""
    reach = max(map(abs, distances))
    window: deque[T | None] = deque([None] * (2 * reach + 1), 2 * reach + 1)
    for source in (items, [None] * reach):
        for item in source:
            window.append(item)
            if window[reach] is not None:
                yield [window[reach + distance] for distance in distances]
