"""The report's charts, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sr_codec.measure.curves import Ladder, best_quality
from sr_codec.measure.deltas import curve_of, is_measured, overall, quality
from sr_codec.measure.metrics import ALL_METRICS, worst_frame
from sr_codec.measure.report.markup import Content, Markup, tag
from sr_codec.measure.results import Example, Point

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 720, 56, 704, 12, 44
_FRAME_TYPE_ROW = 18


@dataclass(frozen=True)
class Style:
    """How a system appears throughout the report."""

    label: str
    colour: str
    anchor: bool


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float
    logarithmic: bool = False

    @classmethod
    def around(cls, values: Sequence[float], start: float, end: float, logarithmic: bool = False) -> _Axis:
        low, high = min(values), max(values)
        if logarithmic:
            return cls(low / 1.08, high * 1.08, start, end, True)
        margin = (high - low) * 0.06 or 0.5
        return cls(low - margin, high + margin, start, end)

    def __call__(self, value: float) -> float:
        if self.logarithmic:
            share = math.log(value / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, least_step: float = 0) -> list[float]:
        if self.logarithmic and self.high > 4 * self.low:
            leads = (1, 2, 5) if self.high > 20 * self.low else (1, 1.5, 2, 3, 5, 7)
            ticks = [lead * 10.0**power for power in range(-3, 9) for lead in leads]
            return [tick for tick in ticks if self.low <= tick <= self.high]
        rough = max((self.high - self.low) / 10, least_step)
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(lead * decade for lead in (1, 2, 5, 10) if lead * decade >= rough)
        return [n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def metric_title(metric: str) -> str:
    unit = "dB" if metric == "ssim" else ALL_METRICS[metric].unit
    return ALL_METRICS[metric].label + (f" ({unit})" if unit else "")


def legend(styles: Iterable[Style]) -> Markup:
    return tag("p.legend", (tag("span", swatch(style), style.label) for style in styles))


def swatch(style: Style) -> Markup:
    return tag("i.swatch", style=f"background:{style.colour}")


def rate_chart(points: Sequence[Point], styles: Mapping[str, Style], metric: str) -> Markup:
    """Quality against the rate achieved, for every system."""
    shown = {name: _visible_points(points, name, metric) for name in styles}
    everything = [point for visible in shown.values() for point in visible]
    if not everything:
        return tag("p.note", f"{ALL_METRICS[metric].label} was not measured on this clip.")
    height = 400
    x = _Axis.around([point["rate_kbps"] for point in everything], _LEFT, _RIGHT, logarithmic=True)
    y = _Axis.around([quality(point, metric) for point in everything], height - _BOTTOM, _TOP)
    marks: list[Content] = []
    for name, visible in reversed(shown.items()):
        if visible:
            ladder = isinstance(curve_of(points, name), Ladder)
            marks.append(_line(_trace(points, visible, metric), x, y, styles[name], ladder))
            marks.append(_dots(visible, metric, x, y, styles[name]))
    return _chart(height, x, y, x.ticks(), "Rate (kb/s)", metric_title(metric), marks)


def _visible_points(points: Sequence[Point], system: str, metric: str) -> list[Point]:
    """A system's points by rising rate; of a ladder, those that no other rung beats, as far as the others reach."""
    own = [point for point in points if point["system"] == system and is_measured(point, metric)]
    own.sort(key=lambda point: point["rate_kbps"])
    ladder = curve_of(points, system, metric)
    if not isinstance(ladder, Ladder):
        return own
    best = best_quality(ladder, np.array([point["rate_kbps"] for point in own]))
    unbeaten = [point for point, top in zip(own, best, strict=True) if not quality(point, metric) < top - 1e-6]
    lowest = min(
        p["rate_kbps"] for p in points if p["system"] != system or p["anchor_scale"] == own[-1]["anchor_scale"]
    )
    last = max(range(len(unbeaten)), key=lambda index: quality(unbeaten[index], metric))
    first = min(last, max(0, sum(point["rate_kbps"] <= lowest for point in unbeaten) - 1))
    return unbeaten[first : last + 1]


def _trace(points: Sequence[Point], visible: Sequence[Point], metric: str) -> list[tuple[float, float]]:
    """The interpolated curve that the deltas use; straight lines where it does not rise."""
    corners = [(point["rate_kbps"], quality(point, metric)) for point in visible]
    if corners != sorted(corners, key=lambda corner: corner[1]) or corners[0][1] == corners[-1][1]:
        return corners
    curve = curve_of(points, visible[0]["system"], metric)
    rates = np.geomspace(corners[0][0] * 1.0001, corners[-1][0] / 1.0001, 60)
    best = np.fmax.accumulate(best_quality(curve if isinstance(curve, Ladder) else Ladder([curve]), rates))
    return [(rate, top) for rate, top in zip(rates.tolist(), best.tolist(), strict=True) if not math.isnan(top)]


def _dots(points: Sequence[Point], metric: str, x: _Axis, y: _Axis, style: Style) -> Iterator[Markup]:
    for point in points:
        value = f"{overall(point, metric):.{ALL_METRICS[metric].decimals}f} {ALL_METRICS[metric].unit}"
        hint = f"{style.label}, base {point['base_width']}x{point['base_height']}: {point['rate_kbps']:.1f} kb/s, "
        centre = {"cx": x(point["rate_kbps"]), "cy": y(quality(point, metric))}
        yield tag("circle", tag("title", hint + value), r=3 if style.anchor else 4, fill=style.colour, **centre)


def frame_chart(example: Example, styles: Mapping[str, Style]) -> Markup:
    """Luma PSNR of every frame with a ring on the worst, above a row of frame types for each of the two streams."""
    pair, height = (example["anchor_point"], example["system_point"]), 290
    series = [point["metrics"]["psnr_y"]["per_frame"] for point in pair]
    floor = height - _BOTTOM
    x = _Axis(-0.5, len(series[0]) - 0.5, _LEFT, _RIGHT)
    y = _Axis.around([*series[0], *series[1]], floor - 2 * _FRAME_TYPE_ROW - 4, _TOP)
    marks: list[Content] = []
    for row, (point, values) in enumerate(zip(pair, series, strict=True)):
        style = styles[point["system"]]
        marks.append(_line(list(enumerate(values)), x, y, style))
        if len(values) <= 64:
            marks.append([tag("circle", cx=x(n), cy=y(v), r=2.5, fill=style.colour) for n, v in enumerate(values)])
        worst = worst_frame(point["metrics"])
        hint = tag("title", f"{style.label}: the worst frame is {worst}, at {values[worst]:.2f} dB")
        marks.append(tag("circle.worst", hint, cx=x(worst), cy=y(values[worst]), r=6, stroke=style.colour))
        marks.append(_frame_types(point["frame_types"], x, floor - (row + 1) * _FRAME_TYPE_ROW, style))
    return _chart(height, x, y, x.ticks(least_step=1), "Frame", metric_title("psnr_y"), marks)


def _frame_types(types: str, x: _Axis, top: float, style: Style) -> Iterator[Markup]:
    """A strip, darker for the frames that others lean on, with letters where they fit."""
    first = 0
    for kind, run in groupby(types):
        count = len(list(run))
        left, right = x(first - 0.5), x(first + count - 0.5)
        opacity = {"I": 1.0, "P": 0.45, "B": 0.2}.get(kind, 0.04)
        yield tag("rect", x=left, y=top, width=right - left, height=16, fill=style.colour, fill_opacity=opacity)
        first += count
    if x(1) - x(0) >= 8:
        for index, kind in enumerate(types):
            yield tag(f"text.type.{'key' if kind == 'I' else ''}", kind, x=x(index), y=top + 12)


def _line(corners: Sequence[tuple[float, float]], x: _Axis, y: _Axis, style: Style, ladder: bool = False) -> Markup:
    """A ladder is drawn broad and pale, since it often runs along the full-size curve."""
    path = " ".join(f"{x(across):g},{y(up):g}" for across, up in corners)
    kind = "ladder" if ladder else "anchor" if style.anchor else "tested"
    return tag(f"polyline.{kind}", points=path, stroke=style.colour)


def _chart(
    height: int, x: _Axis, y: _Axis, x_ticks: Sequence[float], x_title: str, y_title: str, marks: Content
) -> Markup:
    floor = height - _BOTTOM
    return tag(
        "svg.chart",
        [tag("line.grid", x1=x(tick), x2=x(tick), y1=_TOP, y2=y.start) for tick in x_ticks],
        [tag("line.grid", x1=_LEFT, x2=_RIGHT, y1=y(tick), y2=y(tick)) for tick in y.ticks()],
        [tag("text", f"{tick:,g}", x=x(tick), y=floor + 16) for tick in x_ticks],
        [tag("text.right", f"{tick:g}", x=_LEFT - 8, y=y(tick) + 4) for tick in y.ticks()],
        tag("text.title", x_title, x=(_LEFT + _RIGHT) / 2, y=height - 6),
        tag("text.title", y_title, transform=f"translate(14 {(_TOP + y.start) / 2:g}) rotate(-90)"),
        marks,
        viewBox=f"0 0 {_WIDTH} {height}",
        role="img",
        aria_label=f"{y_title} against {x_title}",
    )
