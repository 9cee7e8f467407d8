"""Encode to a quality or a size: make a good guess, encode, check the real file, and encode again if it missed."""

from __future__ import annotations

from sr_codec.api.summary import Progress, Summary
from sr_codec.api.targets.passes import OnePass, open_passes, require_file
from sr_codec.api.targets.quality import reach_vmaf
from sr_codec.api.targets.size import fit_size
from sr_codec.media import InputOptions, PathLike, open_source
from sr_codec.media.failures import reporting_ffmpeg_errors
from sr_codec.pipeline.encoding import check_settings
from sr_codec.settings import EncodeSettings


def has_target(settings: EncodeSettings) -> bool:
    return settings.min_vmaf is not None or settings.max_bytes is not None


def encode_to_target(
    one_pass: OnePass,
    source: PathLike,
    output: PathLike,
    settings: EncodeSettings,
    *,
    options: InputOptions | None,
    force: bool,
    progress: Progress | None,
    resume: bool,
) -> Summary:
    """`output` appears only once a pass has met the target, and is that pass's file."""
    with (
        reporting_ffmpeg_errors(source),
        open_source(source, options, threads=settings.threads) as video,
        open_passes(one_pass, output, progress, resume=resume) as passes,
    ):
        require_file(video, "--min-vmaf" if settings.max_bytes is None else "--max-bytes")
        check_settings(settings, video.format)
        best = (reach_vmaf if settings.max_bytes is None else fit_size)(video, settings, passes)
        passes.deliver(best, force=force)
    return best.summary
