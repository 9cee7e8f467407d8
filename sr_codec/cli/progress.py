"""Progress and the closing line, both on standard error."""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sr_codec import Summary

_LINE_INTERVAL_S = 5


@contextmanager
def show_progress(
    args: argparse.Namespace, label: str, unit: str = "frames"
) -> Iterator[Callable[[int, int | None], None] | None]:
    """A `progress` callback for the API: a bar on a terminal, plain lines otherwise, None under --quiet."""
    if args.quiet:
        yield None
    elif sys.stderr.isatty():
        with _bar(label, unit) as update:
            yield update
    else:
        yield _lines(label, unit)


def closing_line(args: argparse.Namespace, text: str) -> None:
    if not args.quiet:
        print(text, file=sys.stderr)


def describe_run(summary: Summary, elapsed_s: float) -> str:
    frames = "1 frame" if summary.frames == 1 else f"{summary.frames} frames"
    speed = f"{frames} in {elapsed_s:.1f} s ({summary.frames / elapsed_s:.1f} fps)"
    return f"{speed}, {byte_count(summary.video_bytes)} of video at {summary.rate_kbps:.1f} kb/s"


def byte_count(count: int) -> str:
    """Such as "950 B" or "12.3 MB"."""
    power = min(int(math.log10(max(count, 1))) // 3, 4)
    return f"{count / 1000**power:.1f} {'kMGT'[power - 1]}B" if power else f"{count} B"


def _count(done: int, total: int | None, unit: str) -> str:
    return f"{done}/{max(total, done)} {unit}" if total else f"{done} {unit}"


def _lines(label: str, unit: str) -> Callable[[int, int | None], None]:
    last = time.monotonic()

    def update(done: int, total: int | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _LINE_INTERVAL_S:
            last = time.monotonic()
            print(f"{label}: {_count(done, total, unit)}", file=sys.stderr, flush=True)

    return update


@contextmanager
def _bar(label: str, unit: str) -> Iterator[Callable[[int, int | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    columns = label, BarColumn(), TextColumn("{task.description}"), TimeElapsedColumn(), TimeRemainingColumn()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)

        def update(done: int, total: int | None) -> None:
            if done < bar.tasks[task].completed:  # Another pass begins. A finished bar's clocks would stay stopped.
                bar.reset(task)
            bar.update(task, completed=done, total=total, description=_count(done, total, unit))

        yield update
