"""Encode a long file as chunks that begin at key frames, side by side, and keep them until they are joined."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av

import sr_codec
from sr_codec.api.summary import Progress
from sr_codec.checks import check_workers
from sr_codec.errors import OutputError, SettingsError
from sr_codec.executor import run_jobs, usable_cores
from sr_codec.frame import Frame, Packet
from sr_codec.media import InputOptions, PathLike, Source, Span, atomic_output, open_source
from sr_codec.media.atomic import hidden_beside, reporting_write_errors
from sr_codec.media.location import numbered_images
from sr_codec.pipeline.encoding import encode_frames
from sr_codec.settings import EncodeSettings

_MAX_UNSOUGHT_CHUNKS = 16  # where the input cannot be sought, each chunk decodes all that comes before it
_COUNT_BYTES = 8


@dataclass(frozen=True)
class Chunking:
    """Where chunks run, and whether they outlive an interruption."""

    jobs: int | None
    scheduler: str | None
    resume: bool

    def __post_init__(self) -> None:
        check_workers(self.jobs, self.scheduler)

    @property
    def wanted(self) -> bool:
        return (self.jobs or 1) > 1 or self.scheduler is not None or self.resume

    def check(self, video: Source) -> None:
        if self.wanted and not video.seekable:
            raise SettingsError(f"--jobs, --scheduler and --resume need a file, which {video.name} is not")


@dataclass(frozen=True)
class _Chunk:
    source: Path
    source_name: str
    options: InputOptions
    seeks: bool
    span: Span
    settings: EncodeSettings
    path: Path


@contextmanager
def encode_in_chunks(
    video: Source, output: PathLike, settings: EncodeSettings, chunking: Chunking, progress: Progress | None
) -> Iterator[tuple[int, Iterator[Packet]]]:
    """Encode all chunks, then yield the number of frames and the packets. The chunks go once the block succeeds."""
    folder = hidden_beside(Path(output).absolute(), "chunks")
    chunks = _plan(video, folder, settings, chunking)
    keep = chunking.resume
    try:
        with reporting_write_errors(folder):
            folder.mkdir(exist_ok=True)
            for stale in set(folder.iterdir()) - {chunk.path for chunk in chunks if chunking.resume}:
                stale.unlink()
            count = _run(chunks, chunking, progress, video.frame_count)
        if not count:
            raise video.empty_selection()
        yield count, itertools.chain.from_iterable(_load(chunk.path) for chunk in chunks)
        keep = False
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _plan(video: Source, folder: Path, settings: EncodeSettings, chunking: Chunking) -> list[_Chunk]:
    cuts = video.cut_times(settings.keyint)
    if not video.seeks:
        stride = math.ceil((len(cuts) + 1) / _MAX_UNSOUGHT_CHUNKS)
        cuts = cuts[stride - 1 :: stride]
    source = Path(video.path).absolute()
    files = [(path, path.stat()) for path in numbered_images(source).values() or [source]]
    contents = [(path, state.st_size, state.st_mtime_ns) for path, state in files]
    identity = contents, video.options, replace(settings, threads=None), cuts
    key = hashlib.sha256(repr((identity, sr_codec.__version__, av.__version__)).encode()).hexdigest()[:16]
    if settings.threads is None and chunking.scheduler is None:
        settings = replace(settings, threads=math.ceil(usable_cores() / (chunking.jobs or 1)))
    spans = (Span(start, end) for start, end in zip([Fraction(0), *cuts], [*cuts, None], strict=True))
    return [
        _Chunk(source, video.name, video.options, video.seeks, span, settings, folder / f"{key}-{number:06}")
        for number, span in enumerate(spans)
    ]


def _run(chunks: list[_Chunk], chunking: Chunking, progress: Progress | None, total: int | None) -> int:
    unfinished = [chunk for chunk in chunks if not chunk.path.exists()]
    count = sum(_frame_count(chunk.path) for chunk in chunks if chunk.path.exists())
    outcomes = run_jobs(_encode_chunk, unfinished, processes=chunking.jobs or 1, scheduler=chunking.scheduler)
    with closing(outcomes):
        if progress:
            progress(count, total)
        for outcome in outcomes:
            outcome.value()
            if not outcome.job.path.exists():
                raise OutputError(f"{outcome.job.path.parent}: the workers do not share this folder")
            count += _frame_count(outcome.job.path)
            if progress:
                progress(count, total)
    return count


def _encode_chunk(chunk: _Chunk) -> None:
    """Write the number of frames, then each packet as a line of JSON and its bytes."""
    count = 0

    def counted(frames: Iterable[Frame]) -> Iterator[Frame]:
        nonlocal count
        for frame in frames:
            count += 1
            yield frame

    with (
        open_source(chunk.source, chunk.options, threads=chunk.settings.threads) as video,
        atomic_output(chunk.path, force=True) as temporary,
        temporary.open("wb") as file,
    ):
        video.name, video.seeks = chunk.source_name, chunk.seeks
        frames = counted(video.frames(chunk.span))
        file.write(bytes(_COUNT_BYTES))
        if first := next(frames, None):
            for packet in encode_frames(itertools.chain([first], frames), video.format, chunk.settings):
                fields = [len(packet.data), packet.key, str(packet.time), str(packet.duration)]
                file.write(json.dumps(fields).encode() + b"\n" + packet.data)
        file.seek(0)
        file.write(count.to_bytes(_COUNT_BYTES))
        file.flush()
        os.fsync(file.fileno())  # a chunk that has its name must be whole, even after a power cut


def _frame_count(path: Path) -> int:
    with path.open("rb") as file:
        return int.from_bytes(file.read(_COUNT_BYTES))


def _load(path: Path) -> Iterator[Packet]:
    with path.open("rb") as file:
        file.seek(_COUNT_BYTES)
        while line := file.readline():
            size, key, time, duration = json.loads(line)
            yield Packet(file.read(size), key, Fraction(time), Fraction(duration))
