"""The content of results.csv."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator

from sr_codec.measure.metrics import METRICS, WORST_REGIONS
from sr_codec.measure.results import SweepResults

_CSV_FIELDS = (
    *("system", "crf", "bitrate", "anchor_scale", "base_width", "base_height"),
    *("video_bytes", "rate_kbps", "encode_cpu_s", "decode_cpu_s"),
)


def as_csv(results: SweepResults) -> str:
    """One row for each point."""
    text = io.StringIO()
    scores = (name + suffix for name in METRICS for suffix in ("", "_p5"))
    columns = ["clip", "frames", *_CSV_FIELDS, *scores, WORST_REGIONS]
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(_csv_rows(results))
    return text.getvalue()


def _csv_rows(results: SweepResults) -> Iterator[dict[str, object]]:
    for clip in results["clips"]:
        for point in clip["points"]:
            row: dict[str, object] = {"clip": _spreadsheet_text(clip["name"]), "frames": clip["frames"], **point}
            for name, score in point["metrics"].items():
                row |= {name: score["mean"], f"{name}_p5": score["p5"]}
            yield row


def _spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
