"""The system's ffmpeg, as the recorder of awkward files and as a stock player."""

import io
import json
import shutil
import struct
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="no system ffmpeg")
HEARING_RATE = 8000


def ffmpeg(*arguments):
    """Text is split at spaces, and paths are not. Returns standard output."""
    words = [word for part in arguments for word in (part.split() if isinstance(part, str) else [str(part)])]
    return subprocess.run(["ffmpeg", "-nostdin", "-v", "fatal", "-y", *words], check=True, capture_output=True).stdout


def ffprobe(path, entries, streams=""):
    command = ["ffprobe", "-v", "fatal", "-of", "json", "-show_entries", entries, str(path)]
    return json.loads(subprocess.check_output(command + (["-select_streams", streams] if streams else [])))


def pattern(seconds, size="64x48", rate=25):
    return f"-f lavfi -i testsrc2=s={size}:r={rate}:d={seconds}"


def tone(seconds, rate=48_000):
    return f"-f lavfi -i sine=r={rate}:d={seconds}"


def record(path, *arguments):
    ffmpeg(*arguments, "-threads 1", path)
    return path


def broadcast(path, *parts):
    """Join transport streams, each given by its start time and ffmpeg's arguments, under tables that change."""
    tables = "-mpegts_flags initial_discontinuity -threads 1 -f mpegts -tables_version"
    pieces = (ffmpeg(text, f"{tables} {n} -output_ts_offset {start} -") for n, (start, text) in enumerate(parts))
    path.write_bytes(b"".join(pieces))
    return path


def heard(path, track=0):
    """The samples of an audio track as a player mixes them to mono, without any gaps."""
    return np.frombuffer(ffmpeg("-i", path, f"-map 0:a:{track} -ac 1 -ar {HEARING_RATE} -f f32le -"), np.float32)


def seconds_heard(path, track=0):
    """Of sound that is not silence."""
    samples = heard(path, track)
    blocks = samples[: len(samples) // 80 * 80].reshape(-1, 80)
    return (np.abs(blocks).max(axis=1) > 0.01).sum() * 80 / HEARING_RATE


def add_boxes(path, **bodies):
    """Append boxes to the sample entry of an H.264 MP4 whose header comes last."""
    data = bytearray(path.read_bytes())
    extra = b"".join(box(kind, body) for kind, body in bodies.items())
    start = data.rindex(b"moov")
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        start = data.index(kind, start)
        (length,) = struct.unpack_from(">I", data, start - 4)
        struct.pack_into(">I", data, start - 4, length + len(extra))
    path.write_bytes(data[: start - 4 + length] + extra + data[start - 4 + length :])
    return path


def box(kind, body):
    return struct.pack(">I4s", 8 + len(body), kind.encode()) + body


@contextmanager
def piped(path):
    """Have the file arrive on standard input."""
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as feeder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(feeder.stdout))
        yield "-"
