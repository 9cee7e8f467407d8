"""Serve a video with the browser player to this machine's own browser."""

from __future__ import annotations

import tempfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sr_codec.media import InputOptions, PathLike
from sr_codec.playback.publishing import PAGE, publish
from sr_codec.playback.server import serve

_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".wasm": "application/wasm",
    ".mp4": "video/mp4",
}
_PIECE_BYTES = 1 << 16


@dataclass(frozen=True)
class FileResource:
    """A published file, as the server takes it."""

    path: Path

    @property
    def content_type(self) -> str:
        return _CONTENT_TYPES[self.path.suffix]

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    def read_from(self, offset: int) -> Generator[bytes]:
        with self.path.open("rb") as file:
            file.seek(offset)
            while piece := file.read(_PIECE_BYTES):
                yield piece


@contextmanager
def served_page(source: PathLike, options: InputOptions) -> Iterator[str]:
    """Publish to a temporary folder, and yield the address of its page, which is served until the block ends."""
    with tempfile.TemporaryDirectory(prefix="sr-codec-") as folder:
        files = publish(source, folder, options=options)
        with serve({path.name: FileResource(path) for path in files}) as root:
            yield root + PAGE
