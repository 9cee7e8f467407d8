"""Finished work, kept under a key made of all that it depends on, so that a sweep can resume."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sr_codec
from sr_codec import media
from sr_codec.executor import versions

FOLDER = "points"

_PACKAGE = Path(sr_codec.__file__).parent
_ANCHOR_CODE = ("base", *(f"measure/{name}.py" for name in ("anchors", "metrics", "point", "regions", "vmaf")))
_CODEC_CODE = ("adaptive", "classic", "pipeline", "side_info", "segmentation.py", "_*.so", "_*.pyd")


@functools.cache
def _code_digest(anchor: bool) -> str:
    """Between releases the version number stands still, while the code does not."""
    digest = hashlib.sha256()
    for pattern in _ANCHOR_CODE if anchor else _ANCHOR_CODE + _CODEC_CODE:
        for path in sorted([*_PACKAGE.glob(pattern), *_PACKAGE.glob(f"{pattern}/**/*")]):
            if path.is_file() and path.parent.name != "__pycache__":
                digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(*inputs: object, anchor: bool) -> str:
    """`inputs` must have a `repr` that tells their values. The key of an `anchor` ignores sr-codec's own modes."""
    return hashlib.sha256(repr((inputs, versions(), _code_digest(anchor))).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Store:
    """The records and streams in a sweep's `directory`. Several processes may write at once."""

    directory: Path

    def stream_name(self, key: str, suffix: str) -> str:
        return f"{FOLDER}/{key}{suffix}"

    def load(self, key: str) -> Any:
        """The record, or None if it is absent or unreadable, or its stream is gone."""
        try:
            record = json.loads(self._path(key).read_bytes())
            whole = (
                "stream" not in record or (self.directory / record["stream"]).stat().st_size == record["video_bytes"]
            )
        except (OSError, ValueError, TypeError, KeyError):
            return None
        return record if whole else None

    def save(self, key: str, record: object) -> None:
        with media.atomic_output(self._path(key), force=True) as temporary:
            temporary.write_text(json.dumps(record))

    def tidy(self, finished: Iterable[str]) -> None:
        """Remove what killed attempts at these keys left behind."""
        keys = set(finished)
        for path in (self.directory / FOLDER).glob(".*.part.*"):
            if path.name.split(".")[1] in keys:
                path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self.directory / FOLDER / f"{key}.json"
