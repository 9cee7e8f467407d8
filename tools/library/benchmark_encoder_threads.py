"""Show how many threads each stage of the encoder's pool would keep busy, however few cores this machine has.

    python tools/library/benchmark_encoder_threads.py CLIP [--threads 16] [--preset fast]

Tasks run one at a time, and their CPU times are laid out on virtual threads, so the encoder's real limit on frames in
flight decides what overlaps. Bands within a frame, waits for Python's lock and shared caches are not modelled. The base
codec and the decoder library have threads of their own, whose time is only added up.
"""

from __future__ import annotations

import argparse
import heapq
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import sr_codec
from sr_codec.adaptive.encoder import job


@dataclass
class Stage:
    """`span_s` is the time during which any of its tasks runs."""

    work_s: float = 0
    span_s: float = 0
    end_s: float = 0

    def add(self, start_s: float, end_s: float) -> None:
        self.work_s += end_s - start_s
        self.span_s += max(end_s - max(start_s, self.end_s), 0)
        self.end_s = max(self.end_s, end_s)


class VirtualPool(Executor):
    """The clock is that of the main thread: it advances while that works, and jumps when it waits for a task."""

    def __init__(self, threads: int) -> None:
        self.stages: defaultdict[str, Stage] = defaultdict(Stage)
        self._free_at_s = [0.0] * threads
        self._offset_s = -time.thread_time()

    def now_s(self) -> float:
        return time.thread_time() + self._offset_s

    def wait_until(self, moment_s: float) -> None:
        self._offset_s += max(moment_s - self.now_s(), 0)

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        submitted_s = self.now_s()
        value = work(*arguments, **keywords)
        taken_s = self.now_s() - submitted_s
        self._offset_s -= taken_s
        start_s = max(submitted_s, self._free_at_s[0])
        heapq.heapreplace(self._free_at_s, start_s + taken_s)
        self.stages[getattr(work, "func", work).__module__.rpartition("encoder.")[2]].add(start_s, start_s + taken_s)
        return VirtualFuture(self, value, start_s + taken_s)


class VirtualFuture(Future[Any]):
    def __init__(self, pool: VirtualPool, value: Any, end_s: float) -> None:
        super().__init__()
        self.set_result(value)
        self._pool, self._end_s = pool, end_s

    def done(self) -> bool:
        return self._end_s <= self._pool.now_s()

    def result(self, timeout: float | None = None) -> Any:
        self._pool.wait_until(self._end_s)
        return super().result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--threads", type=int, default=16)
    parser.add_argument("--preset", default="fast")
    args = parser.parse_args()
    settings = sr_codec.EncodeSettings(crf=34, preset=args.preset, threads=args.threads)
    encode, pool = sr_codec.encode, VirtualPool(args.threads)
    main_s, all_s = time.thread_time(), time.process_time()
    with tempfile.TemporaryDirectory() as folder, patch.object(job, "frame_pool", return_value=pool):
        encode(args.clip, Path(folder, "out.mkv"), settings)
    main_s, all_s = time.thread_time() - main_s, time.process_time() - all_s
    for name, stage in sorted(pool.stages.items(), key=lambda item: -item[1].work_s):
        print(
            f"{name:18} {stage.work_s:6.2f} s of work in {stage.span_s:5.2f} s: {stage.work_s / stage.span_s:4.1f} busy"
        )
    pool_s = sum(stage.work_s for stage in pool.stages.values())
    print(
        f"The pool works for {pool_s:.1f} s and the main thread for {main_s - pool_s:.1f} s, in {pool.now_s():.1f} s."
    )
    print(f"The threads of the base codec and the decoder library work for {all_s - main_s:.1f} s.")


if __name__ == "__main__":
    main()
