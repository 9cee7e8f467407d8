"""Outputs appear whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sr_codec.errors import OutputError
from sr_codec.media.location import numbered_images
from sr_codec.media.options import PathLike


def check_output(path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that is one of `inputs`, has no folder to go in, or exists and `force` is not set."""
    target = Path(path)
    try:
        if target.is_dir():
            raise OutputError(f"{path}: is a folder")
        if not target.resolve().parent.is_dir():
            raise OutputError(f"{path}: the folder {target.parent} does not exist")
        if not target.is_file():
            return
        if any(_is_same_file(target, source) for source in inputs):
            raise OutputError(f"{path}: is the input, which is never overwritten")
    except OSError as error:
        raise write_error(path, error) from error
    if not force:
        raise OutputError(f"{path}: exists already; --force overwrites it")


def is_device(path: PathLike) -> bool:
    """Whether `path` is a named pipe or a device, which is written in place."""
    return os.path.exists(path) and not (Path(path).is_file() or Path(path).is_dir())  # noqa: PTH110 (never raises)


def hidden_beside(target: Path, ending: str) -> Path:
    """`.NAME.ending`, with a long name cut so that a file system's limit of 255 bytes is kept."""
    name = os.fsencode(target.name)[:200].decode(errors="ignore")
    return target.with_name(f".{name}.{ending}")


@contextmanager
def atomic_output(path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block ends without an exception.

    An OSError in the block is taken for a failed write and becomes an OutputError.
    """
    check_output(path, force=force, inputs=inputs)
    if is_device(path):
        with reporting_write_errors(path):
            yield Path(path)
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.stem[:40]}.{os.urandom(4).hex()}.part{Path(path).suffix}")
    with reporting_write_errors(path):
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            check_output(path, force=force)  # another process may have taken the name meanwhile
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def reporting_write_errors(path: PathLike) -> Iterator[None]:
    """Turn an OSError into an OutputError, except that a closed pipe stays a BrokenPipeError."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise write_error(path, error) from error


def write_error(path: PathLike, error: Exception) -> OutputError:
    return OutputError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}")


def _is_same_file(target: Path, source: PathLike) -> bool:
    try:
        if source == "-":
            return os.path.samestat(target.stat(), os.fstat(0))
        return any(map(target.samefile, numbered_images(Path(source)).values() or [Path(source)]))
    except OSError:
        return False
