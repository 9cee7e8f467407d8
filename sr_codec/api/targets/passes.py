"""Whole encodes of one video, kept in a folder beside the output until one of them is chosen."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sr_codec.api.summary import Progress, Summary
from sr_codec.errors import SettingsError
from sr_codec.media import PathLike, Source, atomic_output
from sr_codec.media.atomic import hidden_beside, is_device, reporting_write_errors
from sr_codec.settings import EncodeSettings

MAX_PASSES = 8


class OnePass(Protocol):
    """Encodes the video at a CRF or a bitrate."""

    def __call__(self, output: PathLike, settings: EncodeSettings, *, progress: Progress | None) -> Summary: ...


@dataclass(frozen=True)
class Pass:
    path: Path
    file_bytes: int
    summary: Summary


@dataclass(frozen=True)
class Passes:
    one_pass: OnePass
    output: PathLike
    folder: Path
    progress: Progress | None

    @property
    def suffix(self) -> str:
        return Path(self.output).suffix

    def encode(self, settings: EncodeSettings) -> Pass:
        """The file is named after its rate, so that the chunks of an interrupted pass are found again."""
        path = self.folder / f"{settings.bitrate or settings.crf}{self.suffix}"
        summary = self.one_pass(path, settings, progress=self.progress)
        return Pass(path, path.stat().st_size, summary)

    def keep_only(self, kept: Pass | None) -> None:
        """Free the disk of the other finished passes."""
        for path in self.folder.iterdir():
            if path.is_file() and not (kept and path == kept.path):
                path.unlink()

    def deliver(self, chosen: Pass, *, force: bool) -> None:
        with atomic_output(self.output, force=force) as temporary:
            chosen.path.replace(temporary)


@contextmanager
def open_passes(one_pass: OnePass, output: PathLike, progress: Progress | None, *, resume: bool) -> Iterator[Passes]:
    """The folder goes when the block ends, unless the block fails and its chunks are wanted for resuming."""
    if is_device(output):
        raise SettingsError(f"--min-vmaf and --max-bytes check the finished file, and {output} is not a file")
    folder = hidden_beside(Path(output).resolve(), "passes" if resume else f"{os.urandom(4).hex()}.passes")
    with reporting_write_errors(output):
        folder.mkdir(exist_ok=True)
    keep = resume
    try:
        yield Passes(one_pass, output, folder, progress)
        keep = False
    finally:
        if not (keep and any(path.is_dir() for path in folder.glob(".*"))):
            shutil.rmtree(folder, ignore_errors=True)


def require_file(video: Source, option: str) -> None:
    if not video.seekable:
        raise SettingsError(f"{option} reads the video more than once, so it needs a file, which {video.name} is not")
