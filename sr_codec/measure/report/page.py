"""Lays out the report."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.resources import files
from itertools import cycle, product

from sr_codec.measure.deltas import CURVE_METRICS, is_measured, tested_systems
from sr_codec.measure.metrics import ALL_METRICS, HEADLINES
from sr_codec.measure.report.charts import Style, legend, rate_chart
from sr_codec.measure.report.examples import example_section
from sr_codec.measure.report.markup import Content, Markup, tag
from sr_codec.measure.report.tables import point_table, speed_table, summary_table
from sr_codec.measure.results import ClipEntry, SweepResults

_OUR_COLOURS = ("#d1400f", "#b5177e", "#c98a00", "#7a2fc4", "#8a4b1f", "#e8638c")
_ANCHOR_COLOURS = ("#39424e", "#1673c4", "#12917a", "#8b78d6", "#7f8f1e", "#4fb3d9", "#949ca6")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_METHOD = (
    "Rate is the size of the raw stream, side information included. Quality is measured on what the decoder makes of "
    "that stream alone, and is the mean over the frames. YUV PSNR weighs the planes 6:1:1.",
    "Worst regions is no mean over frames, but the luma PSNR of the worst thousandth of all the clip's 16x16 blocks. "
    "It shows ghosts and lost objects. A stream's worst frame is the one with the lowest luma PSNR, counted from 0.",
    "BD-rate is the mean difference in rate at equal quality, over the qualities that both curves reach, with PCHIP "
    "between the points. BD-PSNR is the mean difference in PSNR at equal rate. Curves take SSIM in dB.",
    "Anchors are plain encodes with the base codec's usual preset, tuned for PSNR. The ladder scales by 1, 4/3, 3/2, "
    "2 or 3 with Lanczos, and counts whichever is best at each quality.",
    "For the crops, the anchor is encoded again to meet the rate of the tested system's middle point. They come from "
    "the middle frame: of the harder half of its regions, the two where that system gains the most and the least. "
    "One more comes from that system's worst frame, around the block with the largest error.",
)


def render_report(results: SweepResults) -> str:
    """The report as one HTML page that needs no other file and no network."""
    styles, clips = _styles(results), results["clips"]
    metrics = [m for m in CURVE_METRICS if any(is_measured(point, m) for clip in clips for point in clip["points"])]
    subject = clips[0]["name"] if len(clips) == 1 else f"{len(clips)} clips"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"sr-codec sweep: {subject}"),
        tag("style", _asset("page.css")),
    )
    body = tag(
        "body",
        tag("header", tag("h1", f"Rate and quality on {subject}"), _verdicts(results, styles)),
        _failures(results),
        _metric_switch(metrics),
        _summary(results, styles, metrics),
        [_clip_section(index, clip, styles, metrics) for index, clip in enumerate(clips)],
        tag("section", tag("h2", "Speed"), speed_table(results, styles)),
        _method(results),
        tag("script", _asset("page.js")),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en').source}\n"


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _styles(results: SweepResults) -> dict[str, Style]:
    colours = {False: cycle(_OUR_COLOURS), True: cycle(_ANCHOR_COLOURS)}
    return {s["name"]: Style(s["label"], next(colours[s["is_anchor"]]), s["is_anchor"]) for s in results["systems"]}


def _verdicts(results: SweepResults, styles: Mapping[str, Style]) -> Iterator[Markup]:
    for system, (metric, words) in product(tested_systems(results["systems"]), HEADLINES.items()):
        phrases: list[Content] = []
        for mean in results["summary"]:
            rate = mean["bd_rate_percent"]
            if (mean["system"], mean["metric"]) == (system["name"], metric) and rate is not None:
                amount = tag("b.gain", f"{-rate:.1f}% fewer") if rate < 0 else tag("b.loss", f"{rate:.1f}% more")
                scope = f" (on {mean['clip_count']} of the clips)" if mean["clip_count"] < len(results["clips"]) else ""
                anchor = re.sub(r"^(Full|Half|Bicubic)", lambda word: word[0].lower(), styles[mean["anchor"]].label)
                phrases.append([amount, f" bits than {anchor}{scope}"])
        if phrases:
            listed: Content = [[", " if index else "", phrase] for index, phrase in enumerate(phrases)]
            yield tag("p.verdict", f"For the same {words}, ", tag("b", system["label"]), " needs ", listed, ".")


def _failures(results: SweepResults) -> Content:
    items = [tag("li", f"{f['clip']}, {f['task']}: {f['error']}") for f in results["failures"]]
    return items and tag("section.failures", tag("h2", "Failed, and left out below"), tag("ul", items))


def _metric_switch(metrics: Sequence[str]) -> Markup:
    choices = [
        tag(
            "label",
            tag("input", type="radio", name="metric", value=name, checked=not index, autocomplete="off"),
            ALL_METRICS[name].label,
        )
        for index, name in enumerate(metrics)
    ]
    return tag("nav", tag("span", "Metric"), choices)


def _by_metric(metrics: Sequence[str], view: Callable[[str], Content]) -> Content:
    return [tag("div", view(name), data_metric=name, hidden=index > 0) for index, name in enumerate(metrics)]


def _summary(results: SweepResults, styles: Mapping[str, Style], metrics: Sequence[str]) -> Content:
    note = (
        "BD-rate: negative means fewer bits than the anchor for the same quality. "
        "Beside it is the BD-PSNR, and under it the range of quality that it covers."
    )
    tables = _by_metric(metrics, lambda metric: summary_table(results, styles, metric))
    return results["summary"] and tag("section", tag("h2", "Summary"), tag("p.note", note), tables, id="summary")


def _clip_section(index: int, clip: ClipEntry, styles: Mapping[str, Style], metrics: Sequence[str]) -> Markup:
    facts = (
        f"{clip['width']}x{clip['height']}, {clip['bit_depth']} bits, {clip['frames']} frames from frame "
        f"{clip['skip']}, {clip['duration_s']:.2f} s"
    )
    curves = _by_metric(metrics, lambda metric: rate_chart(clip["points"], styles, metric))
    return tag(
        "section",
        tag("h2", clip["name"], tag("small", facts)),
        tag("figure.curves", curves, legend(styles.values())),
        [example_section(clip, example, styles, opened=not n) for n, example in enumerate(clip["examples"])],
        tag("details", tag("summary", "All points, with 5th percentiles under the means"), point_table(clip, styles)),
        id=f"clip-{index}",
    )


def _method(results: SweepResults) -> Markup:
    def listing(title: str, values: Mapping[str, object]) -> Markup:
        texts = {k: ", ".join(map(str, v)) if isinstance(v, list | tuple) else v for k, v in values.items() if v}
        return tag("p.note", f"{title}: ", "; ".join(f"{name} {text}" for name, text in texts.items()), ".")

    return tag(
        "section",
        tag("h2", "Method"),
        (tag("p", text) for text in _METHOD),
        listing("Settings", results["settings"]),
        listing("Versions", results["versions"]),
    )
