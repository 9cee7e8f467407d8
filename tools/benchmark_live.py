"""Measure live video: its bits against x264's, and its speed, delay and memory as it runs.

python tools/benchmark_live.py bits CLIP...             BD-rate against x264 under the same delay, ceiling and keys
python tools/benchmark_live.py run CLIP                 a minute in real time, which needs an idle machine
python tools/benchmark_live.py run CLIP --seconds 1200  memory and delay should stay level

Clips are scaled to fill the size and cropped, and their frames are taken as 30 a second. A clip may be followed by
`@N`, to begin at frame N. `run` needs Linux.
"""

from __future__ import annotations

import argparse
import itertools
import math
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import IO

import sr_codec
from sr_codec import base, media
from sr_codec.adaptive.encoder.live import STILLNESS
from sr_codec.base.ceiling import Ceiling, peak_rate
from sr_codec.base.codec import MAX_REORDERING, Delay, Effort
from sr_codec.base.pictures import resize
from sr_codec.cli.parsing import parse_bitrate, parse_size
from sr_codec.frame import Frame, Packet, Plane, VideoFormat
from sr_codec.measure.anchors import crop
from sr_codec.measure.metrics import psnr
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.y4m import Y4mWriter
from sr_codec.settings import PRESETS, key_interval

RATE = Fraction(30)
ANCHORS = {"x264": (Effort.PLAIN, None), "x264, our settings": (Effort.MEDIUM, STILLNESS)}
"""Each one's effort and stillness. The first is preset medium, tuned for PSNR."""
ANCHOR_WORK_FRAMES = 3  # of the latency: plain x264 is quicker than we are, so it is left more to look ahead in
SETTLING_S = 3
PARTS = 5


def load_clip(name: str, size: tuple[int, int], count: int) -> tuple[VideoFormat, list[Frame]]:
    path, _, skip = name.partition("@")
    with media.open_source(path, sr_codec.InputOptions(bit_depth=8), threads=1) as source:
        zoom = max(size[0] / source.format.width, size[1] / source.format.height)
        width, height = (2 * math.ceil(zoom * side / 2 - 1e-6) for side in (source.format.width, source.format.height))
        left, top = (width - size[0]) // 4 * 2, (height - size[1]) // 4 * 2
        chosen = itertools.islice(source.frames(), int(skip or 0), int(skip or 0) + count)
        pictures = (crop(resize(frame.planes, width, height, 8), left, top, *size) for frame in chosen)
        frames = [Frame(y.copy(), u.copy(), v.copy(), n / RATE, 1 / RATE) for n, (y, u, v) in enumerate(pictures)]
    return VideoFormat(*size, RATE), frames


@dataclass(frozen=True)
class Point:
    rate_kbps: float
    psnr_db: float
    peak_kbps: float

    @staticmethod
    def of(packets: Sequence[Packet], lumas: Iterable[Plane], frames: Sequence[Frame], latency: float) -> Point:
        scores = [psnr(frame.y, luma) for frame, luma in zip(frames, lumas, strict=True)]
        rate = 8 * sum(len(packet.data) for packet in packets) * RATE / len(frames)
        return Point(float(rate) / 1e3, statistics.fmean(scores), peak_rate(packets, latency) / 1e3)


def anchor_point(format: VideoFormat, frames: list[Frame], settings: sr_codec.EncodeSettings, name: str) -> Point:
    """Plain x264 at full size, steered by our own ceiling, with all the look-ahead that the latency leaves it."""
    assert settings.bitrate and settings.latency
    codec, ceiling, packets = base.codec_named("h264"), Ceiling(settings.bitrate, settings.latency, RATE), []
    look_ahead = math.floor(settings.latency * RATE) - ANCHOR_WORK_FRAMES - MAX_REORDERING - 1  # one for the demuxer
    bucket, (effort, stillness) = ceiling.new_bucket(0, steered=True), ANCHORS[name]

    def fed() -> Iterator[Frame]:
        yield from frames[:-1]
        ceiling.prepare_to_drain(look_ahead + 1)
        yield frames[-1]

    for packet in base.encode(
        codec,
        fed(),
        format,
        crf=None,
        bitrate=bucket.rate,
        threads=1,
        options={},
        keys=range(0, len(frames), key_interval(settings, RATE)),
        stillness=stillness,
        effort=effort,
        bucket=bucket,
        delay=Delay(look_ahead, look_ahead // 2),
    ):
        ceiling.spend(packet, len(packet.data))
        packets.append(packet)
    lumas = (frame.planes[0] for frame in base.decode(codec, packets, threads=1))
    return Point.of(packets, lumas, frames, settings.latency)


def own_point(source: Path, frames: list[Frame], settings: sr_codec.EncodeSettings) -> tuple[Point, float, float, int]:
    """With the CPU seconds of encoding and of decoding, and the bytes of the transport stream."""
    assert settings.latency
    stream, began = source.with_suffix(".ts"), time.process_time()
    sr_codec.encode(source, stream, settings, force=True)
    encoded = time.process_time()
    with sr_codec.Decoder(stream, threads=1) as decoder:
        lumas = [frame.y for frame in decoder]
    decoded = time.process_time()
    with PacketSource(stream) as coded:  # with the six bytes a frame that MPEG-TS adds, which the anchors are spared
        point = Point.of(list(coded.packets()), lumas, frames, settings.latency)
    return point, encoded - began, decoded - encoded, stream.stat().st_size


def measure_bits(args: argparse.Namespace) -> None:
    print(f"| Clip | {' | '.join(ANCHORS)} | PSNR, dB | Mean rate | Peak | MPEG-TS | Encode, cores | Decode, cores |")
    print("| --- " * (len(ANCHORS) + 7) + "|")
    deltas = [clip_row(name, args) for name in args.clips]
    print(f"| Mean | {' | '.join(f'{statistics.fmean(column):+.1f}' for column in zip(*deltas, strict=True))} |")


def clip_row(name: str, args: argparse.Namespace) -> list[float]:
    """Print a clip's row, and return its BD-rates. Rates are given as shares of the bitrate asked for."""
    format, frames = load_clip(name, args.size, args.frames)
    seconds = float(len(frames) / RATE)
    runs = [sr_codec.EncodeSettings(latency=args.latency, bitrate=b, preset=args.preset, threads=1) for b in args.rates]
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source.y4m")
        with source.open("wb") as file:
            write_y4m(file, format, frames)
        points, encoding, decoding, sizes = zip(*(own_point(source, frames, run) for run in runs), strict=True)
    deltas = []
    for anchor in ANCHORS:
        theirs = [anchor_point(format, frames, run, anchor) for run in runs]
        delta = sr_codec.bd_rate(*([(p.rate_kbps, p.psnr_db) for p in curve] for curve in (theirs, points))).value
        deltas.append(math.nan if delta is None else delta)
    asked = [rate / 1e3 for rate in args.rates]
    cells = [
        *(f"{delta:+.1f}" for delta in deltas),
        f"{points[0].psnr_db:.1f} to {points[-1].psnr_db:.1f}",
        f"{statistics.fmean(p.rate_kbps / kbps for p, kbps in zip(points, asked, strict=True)):.2f}",
        f"{max(p.peak_kbps / kbps for p, kbps in zip(points, asked, strict=True)):.2f}",
        f"+{8e-3 * statistics.fmean(sizes) / seconds - statistics.fmean(p.rate_kbps for p in points):.0f} kb/s",
        *(f"{max(cpu) / seconds:.2f}" for cpu in (encoding, decoding)),
    ]
    print(f"| {Path(name.partition('@')[0]).stem} | {' | '.join(cells)} |", flush=True)
    return deltas


def write_y4m(file: IO[bytes], format: VideoFormat, frames: Iterable[Frame]) -> None:
    writer = Y4mWriter(file, format)
    for frame in frames:
        writer.write(frame)


class Camera:
    """Plays frames to and fro in real time. A frame's delay counts from when it is due, even if the pipe is full."""

    def __init__(self, format: VideoFormat, frames: list[Frame], seconds: float) -> None:
        self._format, self._frames = format, frames
        self.count = round(seconds * RATE)
        self.zero = math.nan

    def film(self, pipe: IO[bytes]) -> None:
        with suppress(BrokenPipeError), pipe:
            write_y4m(pipe, self._format, self._timed())

    def _timed(self) -> Iterator[Frame]:
        time.sleep(SETTLING_S)  # as for a program that is started before its camera
        self.zero = time.monotonic()
        for n, frame in zip(range(self.count), itertools.cycle(self._frames + self._frames[-2:0:-1])):
            time.sleep(max(self.zero + n / RATE - time.monotonic(), 0))
            yield Frame(*frame.planes, n / RATE, 1 / RATE)


def usage(pid: int) -> tuple[float, float]:
    """A process's resident megabytes and CPU seconds."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    ticks = int(fields[11]) + int(fields[12])
    return int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6, ticks / os.sysconf("SC_CLK_TCK")


def measure_run(args: argparse.Namespace) -> None:
    """The encoder is the command, in a process of its own. This process is the camera and the decoder."""
    camera = Camera(*load_clip(args.clip, args.size, args.frames), args.seconds)
    options = ["--latency", str(args.latency), "--bitrate", str(args.bitrate), "--preset", args.preset, "--quiet"]
    command = [sys.executable, "-m", "sr_codec", "encode", "-", "-o", "-", *options]
    print("| Seconds | Frames a second | Median delay | 99th percentile | Most | Encoder | Decoder |")
    print("| --- " * 7 + "|")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as encoder:
        assert encoder.stdin and encoder.stdout
        threading.Thread(target=camera.film, args=(encoder.stdin,), daemon=True).start()
        with sr_codec.Decoder(f"/dev/fd/{encoder.stdout.fileno()}") as decoder:
            shown, worst = watch(decoder, camera, (encoder.pid, os.getpid()), args.seconds)
    kept_up = shown == camera.count and worst <= args.latency
    verdict = "within" if kept_up else "NOT within"
    print(
        f"\n{shown} of {camera.count} frames, at most {worst:.2f} s late: {verdict} the latency of {args.latency:g} s"
    )


def watch(frames: Iterable[Frame], camera: Camera, pids: Sequence[int], seconds: float) -> tuple[int, float]:
    """Print a row for the start and for each part of the run. Return the count of frames and the longest delay."""
    ends = [SETTLING_S + (seconds - 2 * SETTLING_S) * n / PARTS for n in range(PARTS + 1)]
    delays, began, before, shown, worst = array("f"), 0.0, [usage(pid) for pid in pids], 0, 0.0
    for frame in frames:
        delay = time.monotonic() - camera.zero - frame.time
        if ends and frame.time >= ends[0]:
            now, length, ranked = [usage(pid) for pid in pids], ends[0] - began, sorted(delays) or [math.nan]
            cells = [f"{began:.0f} to {ends[0]:.0f}", f"{len(delays) / length:.1f}"]
            cells += [f"{ranked[round(share * (len(ranked) - 1))]:.2f} s" for share in (0.5, 0.99, 1)]
            cells += [f"{mb:.1f} MB, {(b - a) / length:.2f} cores" for (_, a), (mb, b) in zip(before, now, strict=True)]
            print(f"| {' | '.join(cells)} |", flush=True)
            delays, began, before = array("f"), ends.pop(0), now
        delays.append(delay)
        shown, worst = shown + 1, max(worst, delay)
    return shown, worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    bits, run = commands.add_parser("bits"), commands.add_parser("run")
    bits.set_defaults(measure=measure_bits)
    bits.add_argument("clips", nargs="+", metavar="CLIP")
    bits.add_argument("--rates", type=lambda text: [*map(parse_bitrate, text.split(","))], default="120k,240k,480k")
    run.set_defaults(measure=measure_run)
    run.add_argument("clip", metavar="CLIP")
    run.add_argument("--bitrate", type=parse_bitrate, default="300k")
    run.add_argument("--seconds", type=float, default=60)
    for command in (bits, run):
        command.add_argument("--size", type=parse_size, default="640x360", metavar="WxH")
        command.add_argument("--frames", type=int, default=180, help="how many to take from a clip")
        command.add_argument("--latency", type=float, default=1)
        command.add_argument("--preset", choices=PRESETS, default="medium")
    args = parser.parse_args()
    args.measure(args)


if __name__ == "__main__":
    main()
