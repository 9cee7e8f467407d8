"""The report's view of two streams at equal rate: PSNR per frame, the segmentation map and crops."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby

from sr_codec.measure.report.charts import Style, frame_chart, legend
from sr_codec.measure.report.markup import Markup, tag
from sr_codec.measure.results import ClipEntry, Crop, Example, Point
from sr_codec.side_info import BLOCK_SIDE

_CLASSES = {"M": ("motion", "#d55e00"), "T": ("still texture", "#0072b2"), "F": ("flat", "#f0e442")}
_CROP_TITLES = ("Its best region", "Its worst region")
_EQUAL_RATE = 0.05


def example_section(clip: ClipEntry, example: Example, styles: Mapping[str, Style], *, opened: bool) -> Markup:
    ours, theirs = example["system_point"], example["anchor_point"]
    system, anchor = styles[ours["system"]], styles[theirs["system"]]
    equal = abs(theirs["rate_kbps"] / ours["rate_kbps"] - 1) <= _EQUAL_RATE
    title = f"{system.label} beside {anchor.label}, at {'equal rate' if equal else 'the nearest rate that it reaches'}"
    per_frame = tag(
        "figure",
        legend(_with_figures(styles[point["system"]], point) for point in (ours, theirs)),
        frame_chart(example, styles),
        tag("figcaption", "Frame types from dark to light: I, P, B, and D for a frame that the decoder interpolates."),
    )
    crops = [
        _crop_figure(crop, name, example, system, anchor)
        for crop, name in zip(example["crops"], _CROP_TITLES, strict=False)
    ]
    return tag(
        "details.example",
        tag("summary", title),
        tag("div.split", per_frame, _map_figure(clip, example)),
        tag("div.crops", crops),
        open=opened,
    )


def _with_figures(style: Style, point: Point) -> Style:
    figures = f"{point['rate_kbps']:,.1f} kb/s, {point['metrics']['psnr_y']['mean']:.2f} dB"
    return Style(f"{style.label}: {figures}, base {point['base_width']}x{point['base_height']}", style.colour, False)


def _map_figure(clip: ClipEntry, example: Example) -> Markup:
    """Drawn in the coordinates of the stored frame, then turned as a player would turn it."""
    width, height = clip["width"], clip["height"]
    shown = (height, width) if clip["rotation"] % 180 == 90 else (width, height)
    turn = f"translate({shown[0] / 2} {shown[1] / 2}) rotate({-clip['rotation']}) translate({-width / 2} {-height / 2})"
    picture = tag(
        "image",
        href=f"data:image/jpeg;base64,{example['frame_jpeg']}",
        width=width,
        height=height,
        preserveAspectRatio="none",
    )
    rows = example["classes"] or []
    outlines = [tag("rect.outline", x=c["x"], y=c["y"], width=c["width"], height=c["height"]) for c in example["crops"]]
    tints = tag("svg", [_class_row(row, n) for n, row in enumerate(rows)], width=width, height=height)
    drawing = tag("g", picture, tints, outlines, transform=turn)
    blocks = "".join(rows)
    shares = [
        Style(f"{letter}, {name}: {blocks.count(letter) / len(blocks):.0%}", colour, False)
        for letter, (name, colour) in _CLASSES.items()
        if blocks
    ]
    caption = f"{'Segmentation map of frame' if rows else 'Frame'} {example['frame']}, with the crops outlined."
    return tag(
        "figure",
        legend(shares),
        tag("svg.map", drawing, viewBox=f"0 0 {shown[0]} {shown[1]}", role="img", aria_label=caption),
        tag("figcaption", caption),
    )


def _class_row(row: str, index: int) -> list[Markup]:
    runs, left = [], 0
    for letter, run in groupby(row):
        width = BLOCK_SIDE * len(list(run))
        fill = _CLASSES[letter][1]
        runs.append(tag("rect.block", x=left, y=index * BLOCK_SIDE, width=width, height=BLOCK_SIDE, fill=fill))
        left += width
    return runs


def _crop_figure(crop: Crop, title: str, example: Example, system: Style, anchor: Style) -> Markup:
    def image(kind: str, png: str, label: str) -> Markup:
        return tag(f"img.{kind}", src=f"data:image/png;base64,{png}", alt=label)

    slider = tag(
        "div.slider",
        image("after", crop["system_png"], system.label),
        image("before", crop["anchor_png"], anchor.label),
        image("source", crop["source_png"], "Source"),
        tag("span.side.left", f"{anchor.label}: {crop['anchor_psnr_db']:.1f} dB"),
        tag("span.side.right", f"{system.label}: {crop['system_psnr_db']:.1f} dB"),
        tag("input", type="range", min=0, max=100, value=50, step=0.1, aria_label="Divider"),
    )
    gain = crop["system_psnr_db"] - crop["anchor_psnr_db"]
    text = f"{title} in frame {example['frame']}, {gain:+.1f} dB. Drag to compare."
    return tag("figure.crop", slider, tag("figcaption", text, tag("label", tag("input", type="checkbox"), "Source")))
