"""Print the tables of docs/compression.md from measured points, and draw its plot."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import points
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter
from points import RUNGS, Point

from sr_codec import Ladder, bd_rate
from sr_codec.measure.curves import best_quality

Cell = Callable[[list[Point], str], float | None]
"""One figure for a clip, or None if its points were not measured."""


@dataclass(frozen=True)
class Column:
    title: str
    cell: Cell
    layout: str = "+.1f"


def ladder(known: list[Point], clip: str, systems: Sequence[str], measure: str = "psnr_y_db") -> Ladder:
    curves = (points.curve(known, clip, system) for system in systems)
    return Ladder([[(point.rate_kbps, getattr(point, measure)) for point in curve] for curve in curves])


def saving(system: str, anchors: Sequence[str], measure: str, known: list[Point], clip: str) -> float | None:
    if not all(points.curve(known, clip, name) for name in (system, *anchors)):
        return None
    theirs, ours = ladder(known, clip, anchors, measure), ladder(known, clip, [system], measure)
    return bd_rate(theirs, ours, span=points.span(known, clip, measure)).value


def against(title: str, system: str, anchors: Sequence[str], measure: str = "psnr_y_db") -> Column:
    return Column(title, partial(saving, system, anchors, measure))


def time_ratio(system: str, anchor: str, known: list[Point], clip: str) -> float | None:
    """The mean CPU time of an encode, over the anchor's."""
    ours, theirs = ([point.encode_cpu_s for point in points.curve(known, clip, name)] for name in (system, anchor))
    return fmean(ours) / fmean(theirs) if ours and theirs else None


def with_time(title: str, system: str, anchor: str) -> list[Column]:
    return [against(title, system, [anchor]), Column("Time", partial(time_ratio, system, anchor), ".1f")]


def saving_at_default_crf(known: list[Point], clip: str) -> float | None:
    for ours in points.curve(known, clip, "default-crf"):
        plain = points.curve(known, clip, "x264")[::-1]
        qualities, log_rates = [p.psnr_y_db for p in plain], [math.log(p.rate_kbps) for p in plain]
        if qualities[0] <= ours.psnr_y_db <= qualities[-1]:
            return 100 * (ours.rate_kbps / math.exp(np.interp(ours.psnr_y_db, qualities, log_rates)) - 1)
    return None


def gain_at_half_size(known: list[Point], clip: str) -> float | None:
    for plain in points.curve(known, clip, "x264-half"):
        (reached,) = best_quality(ladder(known, clip, ["half-size"]), np.array([plain.rate_kbps]))
        return None if math.isnan(reached) else reached - plain.psnr_y_db
    return None


TABLES = {
    "The default": [
        against("x264", "medium", ["x264"]),
        against("Ladder", "medium", RUNGS),
        against("Ladder: YUV PSNR", "medium", RUNGS, "psnr_yuv_db"),
        against("VMAF-NEG", "medium", RUNGS, "vmaf_neg"),
        against("Worst frames", "medium", RUNGS, "worst_frames_db"),
        against("Worst regions", "medium", RUNGS, "worst_regions_db"),
        against("SVT-AV1", "medium", ["svt-av1"]),
    ],
    "The H.264 base against anchors that work harder": [
        *with_time("x264 veryslow", "medium", "x264-veryslow"),
        *with_time("x264 placebo", "medium", "x264-placebo"),
        *with_time("SVT-AV1 preset 4", "medium", "svt-av1-4"),
    ],
    "The AV1 base": [
        *with_time("SVT-AV1 preset 8", "av1", "svt-av1"),
        *with_time("Preset 4", "av1", "svt-av1-4"),
        *with_time("Preset 2", "av1", "svt-av1-2"),
    ],
    "Presets and base codecs": [
        against("`fast`", "fast", RUNGS),
        against("`fast`, worst regions", "fast", RUNGS, "worst_regions_db"),
        against("`medium`", "medium", RUNGS),
        against("`slow`", "slow", RUNGS),
        against("HEVC base", "hevc", RUNGS),
        against("AV1 base", "av1", RUNGS),
    ],
    "At the default CRF": [Column("Bits against x264", saving_at_default_crf)],
    "With the base limited to half size": [Column("Gain in dB", gain_at_half_size)],
}
PLOTTED = {"medium": "sr-codec, H.264 base", "x264": "x264", "svt-av1": "SVT-AV1, preset 8"}


def clips_of(known: list[Point]) -> list[str]:
    return [clip for clip in points.CLIPS if any(point.clip == clip for point in known)]


def table_rows(known: list[Point], columns: Sequence[Column]) -> Iterator[list[str]]:
    """A column has a mean only if no clip of the table is missing from it."""
    figures = {clip: [column.cell(known, clip) for column in columns] for clip in clips_of(known)}
    figures = {clip: row for clip, row in figures.items() if any(value is not None for value in row)}
    means = [None if None in values else fmean(values) for values in zip(*figures.values(), strict=True)]
    yield ["Clip", *(column.title for column in columns)]
    yield ["---"] * (len(columns) + 1)
    for name, row in {**figures, "**Mean**": means}.items():
        yield [
            name,
            *("" if value is None else format(value, c.layout) for value, c in zip(row, columns, strict=False)),
        ]


def plot(known: list[Point], path: Path) -> None:
    clips = [clip for clip in clips_of(known) if points.curve(known, clip, "medium")]
    figure = Figure(figsize=(12, 6), layout="constrained")
    *panels, key = figure.subplots(2, len(clips) // 2 + 1).flat
    for clip, panel in zip(clips, panels, strict=False):
        for system, label in PLOTTED.items():
            panel.plot(*zip(*ladder(known, clip, [system]).rungs[0], strict=True), ".-", label=label)
        rates = np.geomspace(*np.maximum(panel.dataLim.intervalx, 1), 200)
        panel.plot(rates, best_quality(ladder(known, clip, RUNGS), rates), "--", label="x264 at its best size")
        panel.set(title=clip, xscale="log")
        panel.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter=ScalarFormatter())
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    key.axis("off")
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("Rate in kb/s")
    figure.supylabel("Luma PSNR in dB")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", nargs="?", type=Path, default=points.COMMITTED_POINTS)
    parser.add_argument("--plot", type=Path, metavar="PNG")
    args = parser.parse_args()
    known = points.load(args.points)
    for title, columns in TABLES.items():
        print(f"## {title}\n", *(f"| {' | '.join(row)} |" for row in table_rows(known, columns)), "", sep="\n")
    if args.plot:
        plot(known, args.plot)


if __name__ == "__main__":
    main()
