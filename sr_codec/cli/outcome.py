"""What `sr-codec encode` says of an encode: before it with --dry-run, and after it in the closing line."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import sr_codec
from sr_codec.cli import options
from sr_codec.cli.progress import byte_count, show_progress

if TYPE_CHECKING:
    from sr_codec import EncodeSettings, Prediction, Summary

_GAINFUL_QP = 32
_VMAF_DOUBT = 0.5
_SAVING_DOUBT = 0.15


def remarks(args: argparse.Namespace, settings: EncodeSettings, summary: Summary) -> Iterator[str]:
    """Clauses for the closing line: where a target was met, or where the gain is if no rate was chosen."""
    from sr_codec.base import codec_named

    if summary.vmaf is not None:
        yield f"VMAF {summary.vmaf:.1f} at CRF {summary.crf:g}"
    elif settings.max_bytes is not None:
        size = Path(args.output).stat().st_size
        yield f"the file has {byte_count(size)}, {size / settings.max_bytes:.1%} of the limit"
    elif settings.mode != "classic" and settings.crf is None and not (settings.bitrate or settings.max_rate):
        crf = codec_named(settings.codec).crf_of(_GAINFUL_QP)
        yield f"the default CRF gains little: the gain is at low rates, such as --crf {crf:.0f} (try --dry-run)"


def print_prediction(args: argparse.Namespace, settings: EncodeSettings) -> None:
    with show_progress(args, "sampling") as progress:
        found = sr_codec.predict(
            args.input, args.output, settings, options=options.input_options(args), progress=progress
        )
    print(*_describe(found, settings), sep="\n")


def _describe(found: Prediction, settings: EncodeSettings) -> Iterator[str]:
    from sr_codec.base import codec_named

    encoder = codec_named(settings.codec).label
    yield f"Size:     about {byte_count(found.file_bytes)}, of which {byte_count(found.video_bytes)} is video"
    yield f"Quality:  VMAF about {found.vmaf:.0f}, at CRF {found.crf:g}"
    yield f"Time:     about {_duration(found.encode_s)}"
    yield f"Saving:   {_saving(found.x264_saving_share)} than plain x264 at the same VMAF"
    if settings.codec != "h264":
        yield f"          {_saving(found.plain_saving_share)} than plain {encoder}"
    if settings.max_bytes is not None and found.file_bytes > settings.max_bytes:
        yield f"The samples did not go as low as {byte_count(settings.max_bytes)}, so the encode may be refused."
    if settings.min_vmaf is not None and found.vmaf < settings.min_vmaf - _VMAF_DOUBT:
        yield f"The samples did not reach VMAF {settings.min_vmaf:g}, so the encode may be refused."
    if found.pays and min(found.x264_saving_share, found.plain_saving_share) < _SAVING_DOUBT:
        yield "It may pay a little, if the receiver uses sr-codec's decoder or player; samples can be off by that much."
    elif found.pays:
        yield "It pays, if the receiver uses sr-codec's decoder or player."
    elif found.plain_saving_share <= found.x264_saving_share:
        yield f"Plain ffmpeg would do as well: use {encoder} at about CRF {found.plain_crf:.0f}."
    else:
        yield "Plain ffmpeg would do as well: use x264."


def _saving(share: float) -> str:
    return f"{abs(share):.0%} {'fewer' if share >= 0 else 'more'} bytes"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
