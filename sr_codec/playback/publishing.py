"""Write a folder that any static host can serve, and in which a browser plays the full video."""

from __future__ import annotations

import html
import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from string import Template
from urllib.parse import quote

from sr_codec.api.decoder import naming_errors
from sr_codec.errors import InputError, OutputError, StreamError
from sr_codec.frame import Packet, VideoFormat
from sr_codec.media import InputOptions, PathLike, check_output, upright_format
from sr_codec.media.atomic import reporting_write_errors
from sr_codec.media.containers import BROWSER_MP4
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.packet_writer import write_packets
from sr_codec.pipeline.decoding import find_first_group
from sr_codec.pipeline.retiming import with_true_times
from sr_codec.playback.player_files import WEB, player_files
from sr_codec.side_info import Group

PAGE = "index.html"


def publish(
    source: PathLike, folder: PathLike, *, options: InputOptions | None = None, force: bool = False
) -> list[Path]:
    """Return the files written, with the video first. Any others in the folder are left alone.

    The whole video is written: `options.start` only sets where the page begins to play.
    """
    if folder == "-":
        raise OutputError("a page is a folder of files, so it cannot go to standard output")
    options = options or InputOptions()
    with PacketSource(source, replace(options, start=0)) as stream, naming_errors(stream.name):
        first, packets = find_first_group(stream.codec, stream.packets(), options.max_size)
        _check_playable(stream, first)
        stem = stream.location.path.stem if stream.location.path else "video"
        video = f"{_plain_name(stem)}.mp4"
        page = _page(stream.title or stem, video, first.format, options.start)
        files = {**player_files(), PAGE: page.encode(errors="replace")}
        names = [video, *files]
        with _staging(Path(folder), names, force, source) as staging:
            timed = _from_first_key(with_true_times(stream.codec, packets, first, options.max_size))
            write_packets(staging / video, stream.codec, first.format, timed, source=stream, kind=BROWSER_MP4)
            for name, content in files.items():
                (staging / name).write_bytes(content)
    return [Path(folder, name) for name in names]


def _check_playable(stream: PacketSource, first: Group) -> None:
    if stream.codec.name not in BROWSER_MP4.video:
        raise InputError(
            f"{stream.name}: its base is {stream.codec.name}, which browsers cannot be relied on to decode; "
            "encode the source with --codec h264 or --codec av1"
        )
    if first.mode != "adaptive":
        raise InputError(
            f"{stream.name}: it is in {first.mode} mode, which a browser cannot rebuild; "
            "encode the source with --mode adaptive"
        )
    if stream.codec.name == "h264" and first.format.bit_depth > 8:
        stream.notify("many browsers cannot decode 10-bit H.264; encode with --codec av1 or --bit-depth 8 for those")


def _from_first_key(packets: Iterator[Packet]) -> Iterator[Packet]:
    """A recording can begin with packets that cannot be decoded."""
    key = next((packet for packet in packets if packet.key), None)
    if key is None:
        raise StreamError("no key frame of the base stream decodes")
    return itertools.chain([key], packets)


def _plain_name(stem: str) -> str:
    """Without what hosts hide or stumble over: a leading dot, backslashes, control characters, undecodable bytes."""
    return "".join(c if c.isprintable() and c != "\\" else "_" for c in stem).lstrip(".") or "video"


def _page(title: str, video: str, format: VideoFormat, start: float | Fraction) -> str:
    shown = upright_format(format)
    return Template((WEB / "page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(title),
        address=quote(video) + (f"#t={float(start):f}" if start else ""),
        width=shown.width,
        height=shown.height,
        aspect=f"{float(shown.pixel_aspect * shown.width / shown.height):.5f}",
    )


@contextmanager
def _staging(folder: Path, names: Sequence[str], force: bool, source: PathLike) -> Iterator[Path]:
    """Yield a temporary folder. If the block ends without an exception, its files move to `folder`, in this order."""
    with reporting_write_errors(folder):
        exists = folder.is_dir()
        if exists:
            for name in names:
                check_output(folder / name, force=force, inputs=[source])
        elif os.path.lexists(folder):
            raise OutputError(f"{folder}: is not a folder")
        else:
            check_output(folder)
        staging = (folder if exists else folder.parent) / f".publish.{os.urandom(4).hex()}.part"
        staging.mkdir()
        try:
            yield staging
            if exists:
                for name in names:
                    (staging / name).replace(folder / name)
            else:
                staging.rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
