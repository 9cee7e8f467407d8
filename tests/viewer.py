"""The system's mpv without a screen, and a viewer who works it by remote control."""

import io
import json
import shutil
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sr_codec import InputOptions
from sr_codec.playback.playing import play

needs_mpv = pytest.mark.skipif(not (shutil.which("mpv") and shutil.which("ffmpeg")), reason="no system mpv or ffmpeg")
UNSEEN = ["--no-config", "--no-terminal", "--osc=no", "--ytdl=no", "--vo=null", "--ao=null"]
HANG_S = 120
"""Only a hang takes this long."""


def until(condition):
    deadline = time.monotonic() + HANG_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the player hangs"
        time.sleep(0.005)
    return result


class Viewer:
    def __init__(self, connection, folder):
        self._connection, self._lines, self._folder = connection, connection.makefile("rb"), folder
        self._restarts = 0

    def _receive(self):
        message = json.loads(self._lines.readline().decode(errors="replace"))
        self._restarts += message.get("event") == "playback-restart"
        return message

    def command(self, *words):
        self._connection.sendall(json.dumps({"command": words}).encode() + b"\n")
        while "event" in (reply := self._receive()):
            pass
        return reply.get("data")

    def __getitem__(self, name):
        return self.command("get_property", name)

    def jump(self, *words):
        """Give a command that seeks, and wait for the picture."""
        before = self._restarts
        self.command(*words)
        while self._restarts == before:
            self._receive()

    def seek(self, seconds):
        self.jump("seek", seconds, "absolute+exact")

    def picture(self):
        """What is on the screen, in RGB. At an odd height, mpv converts the last rows with samples from outside."""
        path = self._folder / "screen.png"
        self.command("screenshot-to-file", str(path), "video")
        data = path.read_bytes()
        path.unlink()
        picture = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
        return picture[:-4] if self["video-params/h"] % 2 else picture


@contextmanager
def _viewing(run, options):
    """The player is paused at its first picture."""
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as pool, socket.socket(socket.AF_UNIX) as remote:
        address = f"{name}/remote"
        held = ["--pause", "--keep-open", "--screenshot-high-bit-depth=no", f"--input-ipc-server={address}"]
        running = pool.submit(run, [*UNSEEN, *held, *options])
        until(lambda: running.done() or remote.connect_ex(address) == 0)
        if running.done():
            pytest.fail(f"the player ended at once: {running.result()}")
        remote.settimeout(HANG_S)
        viewer = Viewer(remote, Path(name))
        try:
            until(lambda: viewer["video-out-params"] and viewer["seeking"] is False)
            yield viewer
        finally:
            with suppress(OSError):
                remote.sendall(b"quit\n")
            running.result()


def watching(source, *options, **reading):
    """In `sr-codec play`."""
    return _viewing(lambda given: play(source, options=InputOptions(**reading), threads=1, mpv_options=given), options)


def watching_stock(path, *options):
    """In mpv alone. The Matroska reader of older versions does not know FFV1 by its present name."""
    return _viewing(lambda given: subprocess.run(["mpv", "--demuxer=lavf", *given, "--", path], check=True), options)
