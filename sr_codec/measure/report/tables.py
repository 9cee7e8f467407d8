"""The report's tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from sr_codec.measure.deltas import is_measured, overall, tested_systems
from sr_codec.measure.metrics import ALL_METRICS, worst_frame
from sr_codec.measure.report.charts import Style, swatch
from sr_codec.measure.report.markup import Content, Markup, tag
from sr_codec.measure.results import ClipDelta, ClipEntry, MeanDelta, Pairing, Point, SweepResults

_Delta = TypeVar("_Delta", bound=Pairing)


def summary_table(results: SweepResults, styles: Mapping[str, Style], metric: str) -> Markup:
    """BD-rates: a column for each anchor, and for each tested system its mean above its clips."""
    anchors, clips = [name for name, style in styles.items() if style.anchor], results["clips"]
    rows = []
    for system in (entry["name"] for entry in tested_systems(results["systems"])):
        title = tag("th", swatch(styles[system]), styles[system].label)
        if len(clips) > 1:
            means = [_find(results["summary"], system, anchor, metric) for anchor in anchors]
            rows.append(tag("tr.mean", title, [_mean_cell(mean, len(clips)) for mean in means]))
        for index, clip in enumerate(clips):
            cells = [_clip_cell(_find(clip["deltas"], system, anchor, metric)) for anchor in anchors]
            link = tag("th.clip", tag("a", clip["name"], href=f"#clip-{index}"))
            rows.append(tag("tr", link, cells) if len(clips) > 1 else tag("tr.mean", title, cells))
    return _table("deltas", ["Against", *([swatch(styles[name]), styles[name].label] for name in anchors)], rows)


def _find(deltas: Iterable[_Delta], system: str, anchor: str, metric: str) -> _Delta | None:
    return next((d for d in deltas if (d["system"], d["anchor"], d["metric"]) == (system, anchor, metric)), None)


def _mean_cell(mean: MeanDelta | None, clips: int) -> Markup:
    if mean is None:
        return tag("td")
    return _delta_cell(mean, f"{mean['clip_count']} of {clips} clips" if mean["clip_count"] < clips else None)


def _clip_cell(delta: ClipDelta | None) -> Markup:
    if delta is None:
        return tag("td")
    return _delta_cell(delta, "over {:.1f} to {:.1f}".format(*delta["span"]) if delta["span"] else delta["reason"])


def _delta_cell(delta: Pairing, note: str | None) -> Markup:
    rate, gain = delta["bd_rate_percent"], delta["bd_psnr_db"]
    aside = None if gain is None else tag("span.aside", f"{gain:+.2f} dB")
    details = aside, note and tag("small", note)
    if rate is None:
        return tag("td", tag("span.undefined", "not defined"), details)
    verdict = "gain" if rate <= -0.05 else "loss" if rate >= 0.05 else ""
    return tag("td", tag(f"b.{verdict}", f"{rate:+.1f}%"), details)


def speed_table(results: SweepResults, styles: Mapping[str, Style]) -> Markup:
    rows = []
    for name, style in styles.items():
        runs = [(clip["frames"], p) for clip in results["clips"] for p in clip["points"] if p["system"] == name]
        frames = sum(count for count, _ in runs)
        times = sum(p["encode_cpu_s"] for _, p in runs), sum(p["decode_cpu_s"] for _, p in runs)
        cells = [tag("td", f"{frames / time:,.1f}" if time else "") for time in times]
        rows.append(tag("tr", tag("th", swatch(style), style.label), cells))
    return _table("speeds", ["Frames per CPU second", "Encode", "Decode"], rows)


def point_table(clip: ClipEntry, styles: Mapping[str, Style]) -> Markup:
    metrics = [name for name in ALL_METRICS if any(is_measured(point, name) for point in clip["points"])]
    rows = [
        tag("tr", tag("th", styles[point["system"]].label), (tag("td", cell) for cell in _point_cells(point, metrics)))
        for point in clip["points"]
    ]
    labels = (ALL_METRICS[name].label for name in metrics)
    return _table("points", ["System", "Asked", "Base", "Bytes", "kb/s", *labels, "Worst frame"], rows)


def _point_cells(point: Point, metrics: Sequence[str]) -> Iterator[Content]:
    yield f"CRF {point['crf']:g}" if point["bitrate"] is None else f"{point['bitrate'] / 1000:,g} kb/s"
    yield f"{point['base_width']}x{point['base_height']}"
    yield f"{point['video_bytes']:,}"
    yield f"{point['rate_kbps']:,.1f}"
    for name in metrics:
        score, decimals = point["metrics"].get(name), ALL_METRICS[name].decimals
        low = score and tag("small", f"{score['p5']:.{decimals}f}")
        yield [f"{overall(point, name):.{decimals}f}", low] if is_measured(point, name) else None
    worst = worst_frame(point["metrics"])
    yield [f"{point['metrics']['psnr_y']['per_frame'][worst]:.2f}", tag("small", f"frame {worst}")]


def _table(kind: str, headings: Iterable[Content], rows: Content) -> Markup:
    head = tag("thead", tag("tr", (tag("th", heading) for heading in headings)))
    return tag("div.scroll", tag(f"table.{kind}", head, tag("tbody", rows)))
