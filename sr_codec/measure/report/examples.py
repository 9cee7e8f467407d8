"""The report's view of two streams at equal rate: PSNR per frame, the segmentation map, crops and the worst frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby

from sr_codec.measure.report.charts import Style, frame_chart, legend
from sr_codec.measure.report.markup import Content, Markup, tag
from sr_codec.measure.results import ClipEntry, Crop, Example, Point, WorstFrame
from sr_codec.side_info import BLOCK_SIDE

_CLASSES = {"M": ("motion", "#d55e00"), "T": ("still texture", "#0072b2"), "F": ("flat", "#f0e442")}
_CROP_TITLES = ("Its best region", "Its worst region")
_FRAME_CAPTION = (
    "Rings mark the worst frames. Frame types from dark to light: I, P, B, and D for one that the decoder interpolates."
)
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
        tag("figcaption", _FRAME_CAPTION),
    )
    crops = [
        _crop_figure(crop, name, example["frame"], system, anchor)
        for crop, name in zip(example["crops"], _CROP_TITLES, strict=False)
    ]
    return tag(
        "details.example",
        tag("summary", title),
        tag("div.split", per_frame, _map_figure(clip, example)),
        tag("div.crops", crops),
        _worst_figures(clip, example, example["worst"], system, anchor) if "worst" in example else None,
        open=opened,
    )


def _with_figures(style: Style, point: Point) -> Style:
    figures = f"{point['rate_kbps']:,.1f} kb/s, {point['metrics']['psnr_y']['mean']:.2f} dB"
    return Style(f"{style.label}: {figures}, base {point['base_width']}x{point['base_height']}", style.colour, False)


def _worst_figures(clip: ClipEntry, example: Example, worst: WorstFrame, system: Style, anchor: Style) -> Markup:
    frame, crop = worst["frame"], worst["crop"]
    ours, theirs = (point["metrics"]["psnr_y"] for point in (example["system_point"], example["anchor_point"]))
    caption = (
        f"Its worst frame, {frame}, as decoded: {ours['per_frame'][frame]:.2f} dB, against its mean of "
        f"{ours['mean']:.2f} dB. {anchor.label} has {theirs['per_frame'][frame]:.2f} dB there."
    )
    drawing = _frame_drawing("svg.map.colour", clip, worst["system_jpeg"], [crop], caption)
    return tag(
        "div.crops.worst",
        tag("figure", drawing, tag("figcaption", caption)),
        _crop_figure(crop, "Around its worst block", frame, system, anchor),
    )


def _frame_drawing(
    element: str, clip: ClipEntry, jpeg: str, crops: Sequence[Crop], label: str, overlay: Content = None
) -> Markup:
    """Drawn in the coordinates of the stored frame, then turned as a player would turn it."""
    width, height = clip["width"], clip["height"]
    shown = (height, width) if clip["rotation"] % 180 == 90 else (width, height)
    turn = f"translate({shown[0] / 2} {shown[1] / 2}) rotate({-clip['rotation']}) translate({-width / 2} {-height / 2})"
    picture = tag(
        "image", href=f"data:image/jpeg;base64,{jpeg}", width=width, height=height, preserveAspectRatio="none"
    )
    outlines = [tag("rect.outline", x=c["x"], y=c["y"], width=c["width"], height=c["height"]) for c in crops]
    drawing = tag("g", picture, overlay, outlines, transform=turn)
    return tag(element, drawing, viewBox=f"0 0 {shown[0]} {shown[1]}", role="img", aria_label=label)


def _map_figure(clip: ClipEntry, example: Example) -> Markup:
    rows = example["classes"] or []
    tints = tag("svg", [_class_row(row, n) for n, row in enumerate(rows)], width=clip["width"], height=clip["height"])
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
        _frame_drawing("svg.map", clip, example["frame_jpeg"], example["crops"], caption, tints),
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


def _crop_figure(crop: Crop, title: str, frame: int, system: Style, anchor: Style) -> Markup:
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
    text = f"{title} in frame {frame}, {gain:+.1f} dB. Drag to compare."
    return tag("figure.crop", slider, tag("figcaption", text, tag("label", tag("input", type="checkbox"), "Source")))
