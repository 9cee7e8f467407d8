"""Enlarge a video that has no side information, into a video or a still."""

from __future__ import annotations

import importlib
import logging
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from sr_codec.api.decoder import is_stream
from sr_codec.api.summary import Progress, Summary
from sr_codec.enhancement.png import png_bytes
from sr_codec.enhancement.settings import EnhanceSettings
from sr_codec.errors import Error, SettingsError
from sr_codec.media import (
    InputOptions,
    PathLike,
    Source,
    atomic_output,
    check_frame_output,
    open_frame_writer,
    open_source,
)
from sr_codec.media.failures import reporting_ffmpeg_errors

if TYPE_CHECKING:
    from sr_codec.enhancement.video import Enhancer

log = logging.getLogger(__name__)


@reporting_ffmpeg_errors()
def enhance(
    source: PathLike,
    output: PathLike,
    settings: EnhanceSettings | None = None,
    *,
    options: InputOptions | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Super-resolve `source` to a video as `decode` writes them, or with `settings.frame` to a PNG.

    The summary counts the frames written and the source's coded bytes. The first call compiles for some seconds.
    """
    settings = settings or EnhanceSettings()
    if Path(output).suffix.lower() == ".png":
        if settings.frame is None:
            raise SettingsError(f"output is {output}, a still; --frame must say of which frame")
        return _still(source, output, settings, options, force)
    if settings.frame is not None:
        raise SettingsError(f"output is {output}; with --frame it must end in .png")
    check_frame_output(output, force=force, source=source)
    count, duration = 0, Fraction(0)
    with open_source(source, options, side_data=True) as video:
        enhancer = _enhancer(video, settings)
        with (
            open_frame_writer(output, enhancer.format, source=video, force=force) as writer,
            closing(enhancer.video()) as frames,
        ):
            for count, frame in enumerate(frames, 1):
                writer.write(frame)
                duration += frame.duration
                if progress:
                    progress(count, video.frame_count and video.frame_count * settings.fps_factor)
    return Summary(frames=count, duration_s=float(duration), video_bytes=enhancer.bytes_read)


def _enhancer(video: Source, settings: EnhanceSettings) -> Enhancer:
    """Nothing else needs numba, which is not installed where it has no wheel, so it is imported only now."""
    try:
        importlib.import_module("numba")
    except ImportError as error:
        raise Error(f"enhance needs numba, which cannot be imported ({error}): pip install numba") from error
    from sr_codec.enhancement.video import Enhancer

    if is_stream(video.path):
        log.warning(
            "%s was made by sr-codec: `sr-codec decode` rebuilds its full video, and enhance only enlarges its base",
            video.name,
        )
    return Enhancer(video, settings)


def _still(
    source: PathLike, output: PathLike, settings: EnhanceSettings, options: InputOptions | None, force: bool
) -> Summary:
    with (
        atomic_output(output, force=force, inputs=[source]) as temporary,
        open_source(source, options, side_data=True) as video,
    ):
        enhancer = _enhancer(video, settings)
        frame = enhancer.still(settings.frame or 0)
        if enhancer.format.pixel_aspect != 1:
            video.notify(f"the still keeps the source's pixel aspect, {enhancer.format.pixel_aspect}")
        temporary.write_bytes(png_bytes(frame, enhancer.format))
    return Summary(frames=1, duration_s=0.0, video_bytes=enhancer.bytes_read)
