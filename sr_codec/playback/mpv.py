"""Runs the user's mpv, and talks to it in its JSON protocol over a socket that only the two processes hold."""

from __future__ import annotations

import json
import os
import shutil
import socket
import subprocess
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from sr_codec.errors import Error

_QUIT_BY_SIGNAL = 4  # mpv's exit status after Ctrl-C
_GRACE_S = 5


def find_mpv() -> str:
    if program := shutil.which("mpv"):
        return program
    raise Error(
        "playing needs mpv, which is not on the PATH: install it with `sudo apt install mpv`, "
        "`sudo dnf install mpv` or `brew install mpv`, or see https://mpv.io/installation/"
    )


class Mpv:
    """A running player. Any thread may use it; once the player has ended, every answer is None."""

    def __init__(self, process: subprocess.Popen[bytes], connection: socket.socket) -> None:
        self._process, self._connection = process, connection
        self._replies = connection.makefile("rb")
        self._lock = threading.Lock()

    def command(self, *words: str) -> Any:
        """The command's result, or None if it fails."""
        with self._lock, suppress(OSError):
            self._connection.sendall(json.dumps({"command": words}).encode() + b"\n")
            for line in self._replies:
                reply = json.loads(line.decode(errors="replace"))
                if "event" not in reply:
                    return reply.get("data")
        return None

    def get(self, name: str) -> Any:
        """A property's value, or None while it has none."""
        return self.command("get_property", name)

    @property
    def input(self) -> IO[bytes]:
        """The standard input of a player that was started `piped`."""
        assert self._process.stdin
        return self._process.stdin

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def wait(self) -> None:
        """Until the player ends. It has said itself why it failed, if it did."""
        status = self._process.wait()
        if status == _QUIT_BY_SIGNAL:
            raise KeyboardInterrupt
        if status:
            raise Error(f"mpv failed with status {status}" if status > 0 else f"mpv was ended by signal {-status}")

    def close(self) -> None:
        """mpv quits when its connection ends, and unlike after a signal it then restores the terminal."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
        try:
            self._process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        with self._lock:
            self._replies.close()
            self._connection.close()


@contextmanager
def run_mpv(
    options: Sequence[str], source: str, environment: Mapping[str, str] | None = None, *, piped: bool = False
) -> Iterator[Mpv]:
    """Play `source`. The player is ended with the block, and ends by itself if this process dies."""
    program = find_mpv()
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            process = subprocess.Popen(
                [program, f"--input-ipc-client=fd://{theirs.fileno()}", *options, "--", source],
                stdin=subprocess.PIPE if piped else None,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **(environment or {})},
            )
        mpv = Mpv(process, ours)
        try:
            mpv.command("disable_event", "all")
            yield mpv
        finally:
            mpv.close()
