"""Keeps the memory that one stage has freed from adding to the next stage's peak."""

from __future__ import annotations

import ctypes
import sys

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """glibc keeps what a thread frees in that thread's own arena, where the next stage's threads may never look. At
    1080p that comes to several hundred megabytes. With another C library this does nothing."""
    if _malloc_trim:
        _malloc_trim(ctypes.c_size_t(0))
