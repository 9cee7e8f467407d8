"""Play a video in mpv. docs/playing.md says how the parts fit together."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from sr_codec.api.decoder import naming_errors
from sr_codec.checks import check_threads
from sr_codec.errors import InputError, NewerStreamError, StreamError
from sr_codec.frame import Packet, VideoFormat
from sr_codec.media import InputOptions, PathLike
from sr_codec.media.location import is_file, locate
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.uncompressed import open_pipe_writer
from sr_codec.pipeline.decoding import find_first_group
from sr_codec.playback.mpv import find_mpv, run_mpv
from sr_codec.playback.rebuilt_file import RebuiltFile
from sr_codec.playback.server import HOST, serve
from sr_codec.playback.showing import Showing, display_aspect, shown_format

log = logging.getLogger(__name__)

_SERVED_NAME = "rebuilt.mkv"
_OPTIONS = (
    f"--script={Path(__file__).with_name('sr_codec.lua')}",
    "--cache=yes",
    "--cache-secs=4",  # how far ahead frames are rebuilt
    "--cache-pause=no",  # the sound never waits for the picture
    "--cache-on-disk=no",
    "--demuxer-thread=yes",  # mpv must answer our questions while it waits for a frame
    "--demuxer-seekable-cache=no",  # every seek asks us, since the cache may hold the other kind of picture
    "--hr-seek=yes",  # the file's key frames say nothing of where our frames can start
)
_MPV_SITINGS = {"left": "mpeg2/4/h264", "center": "mpeg1/jpeg", "topleft": "uhd"}
_ENHANCE_HINT = "; `sr-codec enhance`"


def play(
    source: PathLike, *, options: InputOptions, threads: int | None = None, mpv_options: Sequence[str] = ()
) -> None:
    """Return when the player ends. A video without side information is played as it is."""
    check_threads(threads)
    find_mpv()
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(
                PacketSource(source, replace(options, start=0) if is_file(source) else options)
            )
            with naming_errors(stream.name):
                first, packets = find_first_group(stream.codec, stream.packets(), options.max_size)
        except NewerStreamError:
            raise
        except StreamError as error:
            stack.close()
            _play_plain(source, str(error).rsplit(_ENHANCE_HINT, 1)[0], options, mpv_options)
            return
        mpv_options = [*_OPTIONS, *_siting_options(stream.presentation.siting, first.format), *mpv_options]
        if stream.seekable:
            _play_file(stream, first.format, options.start, threads, [*_start_at(options), *mpv_options])
        else:
            _play_once_through(stream, packets, first.format, threads, mpv_options)


def _play_file(
    stream: PacketSource, format: VideoFormat, start: float | Fraction, threads: int | None, mpv_options: Sequence[str]
) -> None:
    """mpv plays the file itself, and takes the picture from our server."""
    rebuilt = RebuiltFile(stream, format)
    if start and start >= rebuilt.length:
        raise InputError(f"{stream.name}: ends at {float(rebuilt.length):.3f} s, before --start")
    path = _mpv_name(stream.path)
    with serve({_SERVED_NAME: rebuilt.contents}) as root:
        environment = {
            "SR_CODEC_PLAY_FILE": path,
            "SR_CODEC_PLAY_URL": root + _SERVED_NAME,
            "SR_CODEC_PLAY_BARE": "yes" if stream.demuxer.is_raw_stream else "no",
            "no_proxy": ",".join(filter(None, [HOST, os.environ.get("no_proxy")])),
        }
        with closing(rebuilt), run_mpv(mpv_options, path, environment) as mpv:
            rebuilt.show_in(Showing(mpv, format, threads))
            mpv.wait()


def _play_once_through(
    stream: PacketSource,
    packets: Iterable[Packet],
    format: VideoFormat,
    threads: int | None,
    mpv_options: Sequence[str],
) -> None:
    """What can be read only once goes down one pipe, frames and sound together."""
    own = [f"--force-media-title={stream.name}", f"--video-aspect-override={display_aspect(format)}"]
    environment = {"SR_CODEC_PLAY_FILE": "-", "SR_CODEC_PLAY_URL": ""}
    with run_mpv([*own, *mpv_options], "-", environment, piped=True) as mpv:
        frames = Showing(mpv, format, threads).frames(stream, packets, -stream.span.start)
        with (
            suppress(BrokenPipeError),
            closing(frames),
            mpv.input as pipe,
            open_pipe_writer(pipe.fileno(), shown_format(format), stream) as writer,
        ):
            for frame in frames:
                writer.write(frame)
        mpv.wait()


def _play_plain(source: PathLike, cause: str, options: InputOptions, mpv_options: Sequence[str]) -> None:
    own = _start_at(options)
    if is_file(source):
        name = _mpv_name(source)
    elif source != "-" and not os.path.lexists(source) and locate(source).is_remote:
        name = os.fspath(source)
        own += ["--tls-verify=yes", *([f"--tls-ca-file={options.ca_file}"] if options.ca_file else [])]
    else:
        raise InputError(f"{cause}; it is not a file that can be read again, so give it to mpv itself")
    log.warning("%s; it is played as it is", cause)
    with run_mpv([*own, *mpv_options], name) as mpv:
        mpv.wait()


def _siting_options(siting: str, format: VideoFormat) -> list[str]:
    """mpv does not read from Matroska where the chroma samples lie, but guesses by the range."""
    if siting == ("center" if format.colour.full_range else "left") or siting not in _MPV_SITINGS:
        return []
    name = _MPV_SITINGS[siting]
    return [f"--vf-pre=format=chroma-location=%{len(name)}%{name}"]


def _start_at(options: InputOptions) -> list[str]:
    return [f"--start={float(options.start):f}"] if options.start else []


def _mpv_name(file: PathLike) -> str:
    """An absolute path, which mpv takes for neither an option nor a URL."""
    return str(Path(file).absolute())
