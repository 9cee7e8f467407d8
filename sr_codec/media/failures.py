"""Turn what PyAV raises into our own errors, with the cause that FFmpeg only logs."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import av.logging

from sr_codec.errors import Error

_lock = threading.RLock()
_listeners = 0


@contextmanager
def hearing_errors() -> Iterator[None]:
    """Have FFmpeg's last logged error attached to the exceptions of this block, for `cause_of`.

    PyAV's log level is global, and a threaded decoder that logs while it is being freed can deadlock. So the log is
    on only while a file is opened or its header is written.
    """
    global _listeners
    with _lock:
        ours = _listeners > 0 or av.logging.get_level() is None  # an application's own level stays
        if ours:
            _listeners += 1
            av.logging.set_level(av.logging.PANIC)
    try:
        yield
    finally:
        with _lock:
            if ours:
                _listeners -= 1
                if not _listeners:
                    av.logging.set_level(None)


@contextmanager
def verbose_log() -> Iterator[None]:
    """Let through all that FFmpeg says of a container, repeated lines included."""
    with _lock:
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.INFO)
        av.logging.set_libav_level(av.logging.VERBOSE)
        av.logging.set_skip_repeated(False)
        try:
            yield
        finally:
            av.logging.set_skip_repeated(skips)
            av.logging.set_libav_level(av.logging.INFO)  # FFmpeg's default; PyAV cannot read this level
            av.logging.set_level(level)


def logged_cause(error: Exception) -> str:
    """What FFmpeg logged just before `error`, or nothing."""
    log = getattr(error, "log", None)
    return " ".join(log[2].split()).rstrip(".") if log else ""


def cause_of(error: Exception) -> str:
    """One line on why a call into PyAV failed."""
    plain = getattr(error, "strerror", None) or " ".join(str(error).split()) or type(error).__name__
    return f"{logged} ({plain})" if (logged := logged_cause(error)) else plain


def is_from_pyav(error: Exception) -> bool:
    """Besides its own class, PyAV raises plain ones such as ValueError, which only their origin tells apart."""
    if isinstance(error, av.FFmpegError):
        return not isinstance(error, BrokenPipeError | MemoryError)
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    origin = Path(frames[-1].f_code.co_filename if frames else "")  # compiled modules give a relative path
    is_inside = origin.parts[:1] == ("av",) or origin.is_relative_to(Path(av.__file__).parent)
    return is_inside and not isinstance(error, MemoryError)


@contextmanager
def reporting_ffmpeg_errors(name: object = None) -> Iterator[None]:
    """The net under every public call: a failure of PyAV that nothing nearer explained becomes an `Error`."""
    try:
        yield
    except Exception as error:
        if not is_from_pyav(error):
            raise
        raise Error(f"{f'{name}: ' if name else ''}FFmpeg failed: {cause_of(error)}") from error
