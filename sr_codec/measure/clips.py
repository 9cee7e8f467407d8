"""The clips of a sweep: finding them, and reading the frames that it asks for."""

from __future__ import annotations

import hashlib
import logging
import os
from collections.abc import Generator, Iterable
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path

from sr_codec import media
from sr_codec.checks import check_count
from sr_codec.errors import InputError, SettingsError
from sr_codec.frame import Frame, VideoFormat
from sr_codec.measure.settings import SweepSettings
from sr_codec.media.atomic import is_device

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Clip:
    """A file with a range of its own. What is None comes from the sweep's settings and options, or the file's name."""

    path: media.PathLike
    _: KW_ONLY
    skip: int | None = None
    frames: int | None = None
    name: str | None = None
    options: media.InputOptions | None = None

    def __post_init__(self) -> None:
        check_count("skip", self.skip, 0)
        check_count("frames", self.frames, 1)


@dataclass(frozen=True)
class Footage:
    """A clip that has been read once. `sha256` covers the format, the samples and the times of its frames."""

    clip: Clip
    format: VideoFormat
    count: int
    duration: Fraction
    sha256: str

    def frames(self) -> Generator[Frame]:
        with _open(self.clip) as source:
            yield from _selected(source, self.clip)


def find_clips(
    sources: Iterable[media.PathLike | Clip], settings: SweepSettings, options: media.InputOptions | None
) -> list[Clip]:
    """Fill in every field, give the clips distinct names, and put the videos in a folder in its place."""
    clips: dict[str, Clip] = {}
    for source in sources:
        given = source if isinstance(source, Clip) else Clip(source)
        path, reading = Path(given.path), given.options or options
        is_url = "://" in os.fspath(given.path) and not os.path.lexists(path)
        if given.path == "-" or is_url or is_device(path):
            raise InputError(f"{given.path}: a sweep reads its clips many times, so it cannot take a pipe or a URL")
        for file in _videos_in(path, reading) if os.path.isdir(path) else [path]:  # noqa: PTH112 (never raises)
            name = _distinct(given.name or os.fsencode(file.name).decode(errors="replace"), clips)
            skip = settings.skip if given.skip is None else given.skip
            frames = given.frames or settings.frames
            clips[name] = Clip(file.absolute(), skip=skip, frames=frames, name=name, options=reading)
    if not clips:
        raise InputError("there are no clips to measure")
    return list(clips.values())


def _distinct(name: str, taken: dict[str, Clip]) -> str:
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 2))
    return next(candidate for candidate in (name, *numbered) if candidate not in taken)


def _videos_in(folder: Path, options: media.InputOptions | None) -> list[Path]:
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    videos = []
    for path in files:
        try:
            media.open_source(path, options, threads=1).close()
            videos.append(path)
        except (InputError, SettingsError) as error:
            _log.warning("%s; left out", error)
    if not videos:
        raise InputError(f"{folder}: holds no video")
    return videos


def examine(clip: Clip) -> Footage:
    count, duration = 0, Fraction(0)
    with _open(clip) as source:
        digest = hashlib.sha256(repr(source.format).encode())
        for frame in _selected(source, clip):
            count, duration = count + 1, duration + frame.duration
            digest.update(str(frame.duration).encode())
            for plane in frame.planes:
                digest.update(plane.data)
        if not count:
            raise InputError(f"{source.name}: has no frame left after skipping {clip.skip}")
        return Footage(clip, source.format, count, duration, digest.hexdigest())


def _open(clip: Clip) -> media.Source:
    return media.open_source(clip.path, clip.options, threads=1)


def _selected(source: media.Source, clip: Clip) -> Iterable[Frame]:
    return islice(islice(source.frames(), clip.skip, None), clip.frames)
