"""Where coded video goes: a file that appears whole, a recording that grows in place, standard output or a URL."""

from __future__ import annotations

import os
import re
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TypeVar
from urllib.parse import parse_qs, urlsplit

import av

from sr_codec.errors import OutputError, SettingsError
from sr_codec.media.atomic import atomic_output, is_device, reporting_write_errors
from sr_codec.media.options import PathLike
from sr_codec.media.watchdog import Watchdog

T = TypeVar("T")

_URL = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_PROTOCOL_OPTIONS = {
    "udp": {"pkt_size": "1316"},  # seven transport packets, so that a lost datagram leaves the others whole
    "tcp": {"tcp_nodelay": "1"},
    "srt": {},
}
_SYNC_S = 1
_CATCH_UP = 4  # times the speed of play


class Pacing:
    """Sends packets as fast as they play, where the link would lose a burst. Late ones go a few times as fast."""

    def __init__(self) -> None:
        self._zero: float | None = None
        self._previous = self._sent = 0.0

    def wait_for(self, stamp: Fraction) -> None:
        now, seconds = time.monotonic(), float(stamp)
        if self._zero is None:
            self._zero = now - seconds
        else:
            time.sleep(max(self._zero + seconds, self._sent + (seconds - self._previous) / _CATCH_UP, now) - now)
        self._previous, self._sent = seconds, time.monotonic()


@dataclass(frozen=True)
class Destination:
    """`url` is what FFmpeg opens, and `path` is set if that is a file. `live` packets must leave at once."""

    url: str
    suffix: str
    path: Path | None = None
    live: bool = False
    options: tuple[tuple[str, str], ...] = ()
    watchdog: Watchdog | None = None
    pacing: Pacing | None = None

    @staticmethod
    def of_file(path: Path, *, live: bool = False) -> Destination:
        return Destination(f"file:{path.absolute()}", path.suffix.lower(), path, live)

    def call(self, function: Callable[[], T]) -> T:
        """Make a call that may block on a link."""
        return self.watchdog.call(function) if self.watchdog else function()


def protocol_of(output: PathLike) -> str | None:
    """Of an output that is a URL."""
    match = _URL.match(output) if isinstance(output, str) else None
    return match[1].lower() if match else None


def is_link(output: PathLike) -> bool:
    """Whether `output` is standard output or a URL, which take MPEG-TS."""
    return output == "-" or protocol_of(output) is not None


def suffix_of(output: PathLike) -> str:
    return ".ts" if is_link(output) else Path(output).suffix.lower()


def check_link(output: PathLike) -> None:
    """Refuse, before any work, a link that cannot be written."""
    protocol = protocol_of(output)
    if protocol is None:
        if sys.stdout.isatty():
            raise SettingsError("output is -, but standard output is a terminal; pipe it into `sr-codec play -`")
        return
    if protocol not in _PROTOCOL_OPTIONS:
        raise SettingsError(f"output is {output}; a URL must begin with udp://, tcp:// or srt://")
    if not _has_protocol(protocol):
        raise SettingsError(
            f"output is {output}, but the FFmpeg inside PyAV was built without {protocol}; "
            f"write to - and pipe that into `ffmpeg -i - -map 0 -c copy -f mpegts {protocol}://...`"
        )
    with suppress(ValueError):
        if urlsplit(str(output)).port:
            return
    raise SettingsError(f"output is {output}; it needs a port from 1 to 65535, as in {protocol}://host:5000")


@contextmanager
def open_destination(output: PathLike, *, force: bool = False, live: bool = False) -> Iterator[Destination]:
    """An OSError in the block is taken for a failed write. A `live` file is kept, however the block ends."""
    if is_link(output):
        with _open_link(str(output), live) as destination:
            yield destination
    elif live:
        with reporting_write_errors(output), _syncing(Path(output)):
            yield Destination.of_file(Path(output), live=True)
    else:
        with atomic_output(output, force=force) as temporary:
            yield Destination.of_file(temporary)


def _has_protocol(protocol: str) -> bool:
    """FFmpeg looks a protocol up before it sees that it is not allowed, so nothing is reached."""
    try:
        av.open(f"{protocol}://", container_options={"protocol_whitelist": "none"})
    except av.FFmpegError as error:
        return not isinstance(error, av.ProtocolNotFoundError)
    return True


@contextmanager
def _open_link(output: str, live: bool) -> Iterator[Destination]:
    protocol = protocol_of(output)
    name = output if protocol else "standard output"
    options = tuple(_PROTOCOL_OPTIONS[protocol].items()) if protocol else ()
    try:
        with reporting_write_errors(name):
            url, connection = output, None
            if protocol is None:
                sys.stdout.flush()
                url = f"pipe:{sys.stdout.fileno()}"
            elif protocol == "tcp" and _listens(output):
                connection = _accept(output)
                url, options = f"pipe:{connection.fileno()}", ()
            watchdog = Watchdog(name, writes=True, patient=protocol in (None, "udp"))
            try:
                pacing = Pacing() if protocol in ("udp", "srt") and not live else None
                yield Destination(url, ".ts", None, live, options, watchdog, pacing)
            finally:
                watchdog.close(connection.close if connection else lambda: None)
    except BrokenPipeError as error:
        if protocol is None:
            raise
        raise OutputError(f"{name}: cannot be written: the receiver has closed the connection") from error


def _listens(url: str) -> bool:
    return parse_qs(urlsplit(url).query, keep_blank_values=True).get("listen", ["0"])[-1] != "0"


def _accept(url: str) -> socket.socket:
    """PyAV would wait for the receiver with the whole interpreter locked, deaf to signals."""
    parts = urlsplit(url)
    family = socket.AF_INET6 if ":" in (parts.hostname or "") else socket.AF_INET
    with socket.create_server((parts.hostname or "", parts.port), family=family) as server:
        connection, _ = server.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


@contextmanager
def _syncing(path: Path) -> Iterator[None]:
    """Have a growing file and its name reach the disk, on a thread that a slow disk may hold up."""
    done = threading.Event()

    def sync() -> None:
        while not is_device(path):
            is_last = done.wait(_SYNC_S)
            for each in (path, path.parent):
                with suppress(OSError):  # the file may be still to come, and some systems cannot sync a folder
                    descriptor = os.open(each, os.O_RDONLY)
                    try:
                        os.fsync(descriptor)
                    finally:
                        os.close(descriptor)
            if is_last:
                return

    thread = threading.Thread(target=sync, name="sr-codec sync", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
