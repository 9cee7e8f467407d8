"""Time `sr-codec play` in the real mpv, without a screen: to the first picture, and to the picture after a seek.

The first time counts from the command's start. Seeks are exact and made while paused, so each waits for the rebuilt
frame. The target for both is 1.5 s at 720p. Run it on an idle machine.
"""

from __future__ import annotations

import argparse
import json
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

COMMAND = [str(Path(sys.executable).with_name("sr-codec")), "play"]
UNSEEN = ["--no-config", "--no-terminal", "--vo=null", "--ao=null", "--pause", "--keep-open"]
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread the seeks over the file, and over the places in a group


class Remote:
    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._lines = connection, connection.makefile("rb")

    def command(self, *words: object) -> Any:
        self._connection.sendall(json.dumps({"command": words}).encode() + b"\n")
        return next(reply for reply in map(json.loads, self._lines) if "event" not in reply).get("data")

    def seek(self, seconds: float) -> float:
        start = time.perf_counter()
        self._connection.sendall(json.dumps({"command": ["seek", seconds, "absolute+exact"]}).encode() + b"\n")
        events = (message.get("event") for message in map(json.loads, self._lines))
        if "seek" not in events or "playback-restart" not in events:
            sys.exit("the player ended during a seek")
        return time.perf_counter() - start


def measure(stream: Path, seeks: int) -> tuple[float, list[float]]:
    """Seconds to the first picture, and for each seek."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as connection:
        address = f"{folder}/remote"
        start = time.perf_counter()
        with subprocess.Popen([*COMMAND, stream.absolute(), "--", *UNSEEN, f"--input-ipc-server={address}"]) as player:
            try:
                while connection.connect_ex(address):
                    if player.poll() is not None:
                        sys.exit(f"sr-codec play {stream} failed")
                    time.sleep(0.005)
                remote = Remote(connection)
                while remote.command("get_property", "seeking") is not False:
                    time.sleep(0.005)
                first = time.perf_counter() - start
                duration = remote.command("get_property", "duration")
                return first, [remote.seek(duration * (n * GOLDEN % 1)) for n in range(1, seeks + 1)]
            finally:
                player.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("streams", nargs="+", type=Path, help="files made by sr-codec encode")
    parser.add_argument("--seeks", type=int, default=20)
    args = parser.parse_args()
    for stream in args.streams:
        first, seeks = measure(stream, args.seeks)
        print(
            f"{stream.name}: first picture in {first:.2f} s; after a seek in {statistics.median(seeks):.2f} s "
            f"(median), {max(seeks):.2f} s (worst of {len(seeks)})",
            flush=True,
        )


if __name__ == "__main__":
    main()
