"""Repeat the experiment of Barreto et al. (2007), section 5: Model I, Model II and bicubic on MPEG-4.

    python tools/reproduce_barreto.py foreman.mp4 deadline.mp4 -o barreto

Prints the tables of docs/barreto.md, and writes the sweep's report and the counterparts of the paper's figures:
segmentation-N.png (figures 8 to 10), rate-distortion.png (12) and frames.png (13).
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sr_codec import Error, SweepSettings, media, sweep
from sr_codec.frame import Plane
from sr_codec.measure.curves import Ladder, best_quality
from sr_codec.measure.deltas import quality
from sr_codec.measure.results import ClipEntry, Point
from sr_codec.segmentation import segment
from sr_codec.side_info import BLOCK_SIDE, BlockClass

SKIP, FRAMES = 2, 16  # the paper's frames 3 to 18
GROUPS = (slice(0, 4), slice(4, 10))  # IBBP and BBIBBP
ASKED_KBPS = (32, 64, 128, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096)
TABLE_KBPS = (256, 512, 1024, 1536)
FRAME_PLOT_KBPS = (256, 1536)
SYSTEMS = {
    "model1:mpeg4": ("Model I", "#39424e"),
    "classic:mpeg4": ("Model II", "#d1400f"),
    "bicubic:mpeg4": ("Bicubic", "#1673c4"),
}
GREYS = {BlockClass.M: 0, BlockClass.F: 128, BlockClass.T: 255}


def points_of(clip: ClipEntry, system: str) -> list[Point]:
    return sorted((point for point in clip["points"] if point["system"] == system), key=lambda p: p["rate_kbps"])


def curve(clip: ClipEntry, system: str) -> list[tuple[float, float]]:
    return [(point["rate_kbps"], quality(point, "psnr_y")) for point in points_of(clip, system)]


def table(clip: ClipEntry) -> Iterator[str]:
    """Luma PSNR at the ends of each curve, and between its points at rates that it reaches."""
    yield f"| {clip['name']} | Lowest rate | {' | '.join(f'{rate} kb/s' for rate in TABLE_KBPS)} | Highest rate |"
    yield "| --- " * (len(TABLE_KBPS) + 3) + "|"
    for system, (label, _) in SYSTEMS.items():
        points = curve(clip, system)
        lowest, highest = (f"{psnr:.1f} at {rate:.0f} kb/s" for rate, psnr in (points[0], points[-1]))
        between = best_quality(Ladder([points]), np.array(TABLE_KBPS, np.float64))
        cells = ["not reached" if math.isnan(psnr) else f"{psnr:.1f}" for psnr in between]
        yield f"| {label} | {lowest} | {' | '.join(cells)} | {highest} |"


def first_component(lumas: Sequence[Plane]) -> Plane:
    """Eq. 16, for the whole picture at once."""
    images = np.array(lumas, np.float64).reshape(len(lumas), -1)
    _, strengths, components = np.linalg.svd(images - images.mean(axis=0), full_matrices=False)
    component: Plane = strengths[0] * components[0]
    return component.reshape(lumas[0].shape)


def segmentation_figure(lumas: Sequence[Plane]) -> tuple[Figure, list[str]]:
    """A row for each of the first two groups of images, and a line of text with its classes' shares."""
    figure, shares = Figure((11, 6.4), layout="constrained"), []
    for number, (row, group) in enumerate(zip(figure.subplots(2, 3), GROUPS, strict=True), 1):
        images = lumas[group]
        classes = segment(images)
        labels = np.choose(classes, [GREYS[kind] for kind in BlockClass]).repeat(BLOCK_SIDE, 0).repeat(BLOCK_SIDE, 1)
        row[0].imshow(first_component(images), cmap="gray")
        row[1].imshow(np.mean(images, axis=0), cmap="gray")
        row[2].imshow(labels, cmap="gray", vmin=0, vmax=255)
        for axes, title in zip(row, ("first principal component", "mean", "M black, F grey, T white"), strict=True):
            axes.set(title=f"Group {number}: {title}", xticks=[], yticks=[])
        counts = ", ".join(f"{kind.name} {np.count_nonzero(classes == kind)}" for kind in BlockClass)
        shares.append(f"Blocks in group {number}: {counts}")
    return figure, shares


def rate_figure(clips: Sequence[ClipEntry]) -> Figure:
    figure = Figure((5.5 * len(clips), 4), layout="constrained")
    for axes, clip in zip(figure.subplots(1, len(clips), squeeze=False)[0], clips, strict=True):
        for system, (label, colour) in SYSTEMS.items():
            axes.plot(*zip(*curve(clip, system), strict=True), "o-", color=colour, label=label, markersize=4)
        axes.set_xscale("log")
        ticks = [rate for rate in (32, 64, 128, 256, 512, 1024, 2048, 4096) if rate >= axes.get_xlim()[0] / 1.2]
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        _finish(axes, clip["name"], "Rate achieved (kb/s)")
    return figure


def frame_figure(clips: Sequence[ClipEntry]) -> Figure:
    figure = Figure((11, 3.4 * len(clips)), layout="constrained")
    for row, clip in zip(figure.subplots(len(clips), 2, squeeze=False), clips, strict=True):
        for axes, target in zip(row, FRAME_PLOT_KBPS, strict=True):
            for system, (label, colour) in SYSTEMS.items():
                point = min(points_of(clip, system), key=lambda p: abs(math.log(p["rate_kbps"] / target)))
                legend = f"{label}, {point['rate_kbps']:.0f} kb/s"
                axes.plot(point["metrics"]["psnr_y"]["per_frame"], "o-", color=colour, label=legend, markersize=4)
            types = point["frame_types"]
            axes.set_xticks(range(len(types)), [f"{kind}\n{SKIP + 1 + n}" for n, kind in enumerate(types)])
            _finish(axes, f"{clip['name']}, nearest to {target} kb/s", "Frame")
    return figure


def _finish(axes: Axes, title: str, across: str) -> None:
    axes.set_title(title, parse_math=False)
    axes.set(xlabel=across, ylabel="Luma PSNR (dB)")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def read_lumas(path: Path) -> list[Plane]:
    with media.open_source(path) as source:
        lumas = [frame.y.copy() for frame in islice(source.frames(), SKIP, SKIP + FRAMES)]
    if len(lumas) < FRAMES:
        raise Error(f"{path}: the experiment needs {SKIP + FRAMES} frames")
    return lumas


def reproduce(paths: Sequence[Path], directory: Path) -> None:
    sequences = [read_lumas(path) for path in paths]
    bitrates = [1000 * rate for rate in ASKED_KBPS]
    settings = SweepSettings(systems=list(SYSTEMS), bitrates=bitrates, skip=SKIP, frames=FRAMES, vmaf=False)
    results = sweep(paths, directory, settings)
    if results["failures"]:
        raise Error("some points failed")
    for number, (clip, lumas) in enumerate(zip(results["clips"], sequences, strict=True), 1):
        figure, shares = segmentation_figure(lumas)
        figure.savefig(directory / f"segmentation-{number}.png")
        print(*table(clip), "", *shares, "", sep="\n")
    rate_figure(results["clips"]).savefig(directory / "rate-distortion.png")
    frame_figure(results["clips"]).savefig(directory / "frames.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path, help="CIF sequences at 30 frames a second")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="DIR")
    args = parser.parse_args()
    try:
        reproduce(args.clips, args.output)
    except Error as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
