"""Check that an installed sr-codec does its main job with no compiler, no ffmpeg and no checkout.

    python tools/check_wheel.py

Run it with the Python of the environment that has the wheel. Each command gets an empty folder and an empty PATH.
"""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
import sysconfig
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

WIDTH, HEIGHT, FRAMES = 176, 144, 12
MAX_BYTES, MIN_VMAF, LEAST_PSNR_DB = 6_000, 80, 28


def write_source(path: Path) -> None:
    """A blurred noise that slides to the left."""
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(HEIGHT, WIDTH + FRAMES)), 1.5)
    canvas, grey = (128 + 200 * noise).clip(0, 255).astype(np.uint8), bytes([128]) * (WIDTH * HEIGHT // 2)
    frames = (b"FRAME\n" + canvas[:, left : left + WIDTH].tobytes() + grey for left in range(FRAMES))
    path.write_bytes(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F24:1 Ip A1:1 C420mpeg2\n".encode() + b"".join(frames))


def run_in(folder: Path, arguments: str) -> str:
    print(f"$ sr-codec {arguments}", flush=True)
    command = [str(Path(sysconfig.get_path("scripts"), "sr-codec")), *arguments.split()]
    done = subprocess.run(command, cwd=folder, env={"PATH": ""}, stdout=subprocess.PIPE, text=True, check=False)
    require(done.returncode == 0, f"the command ended with status {done.returncode}")
    return done.stdout


def require(holds: bool, failure: str) -> None:
    if not holds:
        sys.exit(f"check_wheel: {failure}")


def check(folder: Path) -> None:
    run = partial(run_in, folder)

    def mean(name: str, metric: str) -> float:
        return float(json.loads(run(f"compare source.y4m {name} --json"))["metrics"][metric]["mean"])

    write_source(folder / "source.y4m")
    for name, options in ("classic.mov", "--mode classic --crf 12"), ("av1.webm", "--preset fast"):
        run(f"encode source.y4m -o {name} {options}")
        run(f"decode {name} -o {name}.mkv")
        require(mean(f"{name}.mkv", "psnr_y") > LEAST_PSNR_DB, f"{name} does not decode to its source")
    run(f"encode source.y4m -o good.mp4 --min-vmaf {MIN_VMAF}")
    require(mean("good.mp4", "vmaf") >= MIN_VMAF - 0.5, "--min-vmaf was missed")
    run(f"encode source.y4m -o small.mp4 --max-bytes {MAX_BYTES}")
    require((folder / "small.mp4").stat().st_size <= MAX_BYTES, "--max-bytes was exceeded")
    run("publish small.mp4 -o site")
    require(any((folder / "site").rglob("*.wasm")), "the browser player is missing")
    notices = Path(sysconfig.get_path("platlib"), "sr_codec", "notices")
    require((notices / "nanobind.txt").exists(), "the notices of the code that is compiled in are missing")
    if importlib.util.find_spec("numba"):
        run("enhance source.y4m -o still.png --frame 1")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch))
    print("The wheel works.")
