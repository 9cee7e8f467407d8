"""Decode the conformance streams with srdec, the decoder library's example, and compare every frame with its hash.

python tools/library/check_srdec.py SRDEC [--threads 1 3]
"""

from __future__ import annotations

import argparse
import hashlib
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

STREAMS = Path(__file__).resolve().parents[2] / "streams"
MARKER = b"FRAME\n"


def has_classic_groups(name: str) -> bool:
    return "classic" in name or name == "header.h264"


def digests(y4m: bytes, expected: dict[str, Any]) -> list[str]:
    width, height = expected["width"], expected["height"]
    samples = width * height + 2 * ((width + 1) // 2) * ((height + 1) // 2)
    size = samples * (1 if expected["bit_depth"] == 8 else 2)
    starts = range(y4m.find(MARKER) + len(MARKER), len(y4m), size + len(MARKER))
    return [hashlib.md5(y4m[start : start + size], usedforsecurity=False).hexdigest() for start in starts]


def fault_of(srdec: Path, name: str, expected: dict[str, Any], threads: int) -> str | None:
    run = subprocess.run([srdec, STREAMS / name, "-", str(threads)], capture_output=True, check=False)
    said = run.stderr.decode()
    if has_classic_groups(name):
        return None if run.returncode == 1 and "classic mode" in said else f"is not refused as classic: {said}"
    if run.returncode or "srdec:" in said:
        return f"fails: {said}"
    return None if digests(run.stdout, expected) == [frame.split()[1] for frame in expected["frames"]] else "differs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("srdec", type=Path)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 3])
    args = parser.parse_args()
    hashes = json.loads((STREAMS / "hashes.json").read_text())
    failures = [
        f"{name} on {threads} thread(s) {fault}"
        for name, expected in hashes.items()
        for threads in args.threads
        if (fault := fault_of(args.srdec.resolve(), name, expected, threads))
    ]
    if failures:
        sys.exit("\n".join(failures))
    refused = sum(map(has_classic_groups, hashes))
    print(f"srdec matches {len(hashes) - refused} streams, and refuses the {refused} that have classic groups")


if __name__ == "__main__":
    main()
