"""The self-contained page that presents a sweep's results."""

from sr_codec.measure.report.page import render_report

__all__ = ["render_report"]
