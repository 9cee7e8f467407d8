"""Flip and cut bytes in real streams, and decode each result under caps on memory and time.

python tools/fuzz/damage.py [FILE...] [--trials 1000] [--seed 0] [--keep FOLDER]

Without files it takes the conformance streams. A trial passes if `decode` and `info` each finish or raise one of
sr-codec's own errors. Linux only.
"""

from __future__ import annotations

import argparse
import importlib
import json
import logging
import os
import random
import resource
import signal
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import suppress
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NoReturn

import sr_codec

STREAMS = Path(__file__).resolve().parents[2] / "streams"
MEMORY_BYTES = 1 << 30
CPU_SECONDS = 20
WALL_SECONDS = 120
PASSES = ("decoded without a warning", "decoded with a warning", "refused with one line")
_FIRST_STATUS = 10  # clear of the statuses with which a library might exit


def damaged(data: bytes, rng: random.Random) -> bytes:
    result = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        # A third of the damage goes near the start, where headers and the first message are.
        at = rng.randrange(min(len(result), rng.choice([200, len(data), len(data)])) or 1)
        span = slice(at, at + rng.randint(1, 64))
        match rng.choice(["flip", "flip", "flip", "overwrite", "remove", "repeat", "truncate"]):
            case "flip":
                result[at : at + 1] = [byte ^ 1 << rng.randrange(8) for byte in result[at : at + 1]]
            case "overwrite":
                result[span] = rng.randbytes(len(result[span]))
            case "remove":
                del result[span]
            case "repeat":
                result[span] *= 2
            case _:
                del result[rng.randrange(len(result) + 1) :]
    return bytes(result)


def attempt(path: Path) -> str:
    warnings = BufferingHandler(1 << 20)
    logging.getLogger().addHandler(warnings)
    with suppress(sr_codec.Error):
        sr_codec.info(path)
    output = path.with_name("decoded.mkv")
    output.unlink(missing_ok=True)
    warnings.flush()
    try:
        sr_codec.decode(path, output, threads=2)
    except sr_codec.Error as error:
        assert "\n" not in str(error) and not output.exists()
        return PASSES[2]
    return PASSES[bool(warnings.buffer)]


def child(path: Path) -> NoReturn:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS + 1))
    signal.alarm(WALL_SECONDS)
    try:
        os._exit(_FIRST_STATUS + PASSES.index(attempt(path)))
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def trial(path: Path) -> tuple[str, resource.struct_rusage]:
    sys.stdout.flush()
    if (process := os.fork()) == 0:
        child(path)
    _, status, usage = os.wait4(process, 0)
    code = os.waitstatus_to_exitcode(status)
    if code < 0:
        return f"FAILED: killed by {signal.Signals(-code).name}", usage
    return dict(enumerate(PASSES, _FIRST_STATUS)).get(code, "FAILED: unexpected exception"), usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="where to save the files of failed trials")
    args = parser.parse_args()
    files = args.files or [STREAMS / name for name in json.loads((STREAMS / "hashes.json").read_text())]
    for module in ("api.decoder", "api.inspection", "classic.decoder", "adaptive.decoder"):
        importlib.import_module(f"sr_codec.{module}")  # once, not in every child
    outcomes: Counter[str] = Counter()
    peak_mb = longest_s = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for number in range(args.trials):
            source = files[number % len(files)]
            path = Path(folder, source.name)
            path.write_bytes(damaged(source.read_bytes(), random.Random(f"{args.seed} {number}")))
            outcome, usage = trial(path)
            outcomes[outcome] += 1
            peak_mb, longest_s = max(peak_mb, usage.ru_maxrss / 1024), max(longest_s, usage.ru_utime + usage.ru_stime)
            if outcome not in PASSES:
                print(f"trial {number}, {source.name}: {outcome}")
                if args.keep:
                    args.keep.mkdir(exist_ok=True)
                    (args.keep / f"{number}-{source.name}").write_bytes(path.read_bytes())
    for outcome, count in sorted(outcomes.items()):
        print(f"{count:5} {outcome}")
    print(f"at most {peak_mb:.0f} MB resident and {longest_s:.1f} s of CPU in a trial")
    sys.exit(not set(outcomes) <= set(PASSES))


if __name__ == "__main__":
    main()
