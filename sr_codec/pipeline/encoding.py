"""Frames in, packets with side information out."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from fractions import Fraction

import numpy as np

from sr_codec import base
from sr_codec.base.captions import CaptionCarrier
from sr_codec.checks import either
from sr_codec.errors import InputError, SettingsError
from sr_codec.frame import Frame, Packet, Plane, VideoFormat, pixel_aspect_of
from sr_codec.pipeline.intake import Intake
from sr_codec.pipeline.modes import encoder_of, open_live_encoder
from sr_codec.pipeline.pace import Pace
from sr_codec.settings import SCALE_RANGE, EncodeSettings
from sr_codec.side_info.header import MAX_DURATION, MAX_TERM

log = logging.getLogger(__name__)

_MILLISECOND = Fraction(1, 1000)
_MAX_FRAME_RATE = 10_000
_STALL_FRAMES = 3


def encode_frames(
    frames: Iterable[Frame],
    format: VideoFormat,
    settings: EncodeSettings,
    progress: Callable[[int], None] | None = None,
) -> Iterator[Packet]:
    """Encode frames whose times rise. Format and settings are checked at once, and each frame as it is read.

    A frame lasts until the next one's time; only the last frame's own `duration` counts.
    `progress` hears of frames' worth of work that no packet shows yet.
    """
    check_settings(settings, format)
    codec = base.codec_named(settings.codec)
    captions = CaptionCarrier(codec)
    frames = captions.collect(_timed(_checked(frames, format), format.frame_rate))
    return map(captions.attach, _encode_each_shape(frames, format, settings, progress))


@dataclass(frozen=True)
class LiveInput:
    """Frames as they come. `interrupt` makes them end soon, and may be called from any thread."""

    connections: Iterable[Iterable[Frame]]
    """The next is asked for only when all packets of the one before have been taken."""
    interrupt: Callable[[], None]
    waits: bool = False
    """Nothing is lost by reading them late, so the encoder never hurries."""


def encode_live(
    live: LiveInput, format: VideoFormat, settings: EncodeSettings, *, may_resize: bool
) -> Generator[Packet]:
    """Like `encode_frames`, within `settings.latency`. With `may_resize`, the base may shrink if time is short."""
    check_settings(settings, format)
    assert settings.latency is not None
    captions, pace = CaptionCarrier(base.codec_named(settings.codec)), Pace(settings.latency)
    stall_s = max(settings.latency, float(_STALL_FRAMES / format.frame_rate))
    with open_live_encoder(format, settings, lambda: pace.haste, may_resize=may_resize) as encoder:
        for frames in live.connections:
            checked = _rising(_checked(frames, format))
            intake = Intake(checked, live.interrupt, None if live.waits else pace, may_skip=not settings.keep_frames)
            with closing(intake):
                for run in intake.runs(stall_s):
                    timed = captions.collect(_timed(run, format.frame_rate))
                    for aspect, part in itertools.groupby(timed, lambda frame: pixel_aspect_of(frame, format)):
                        packets = encoder.encode(part, replace(format, pixel_aspect=aspect), intake.is_between_runs)
                        yield from map(captions.attach, packets)


def _rising(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Checked before any frame is skipped, and across stalls."""
    latest: Fraction | None = None
    for number, frame in enumerate(frames):
        if latest is not None and frame.time <= latest:
            raise InputError(
                f"frame {number} is at {float(frame.time):g} s, after {float(latest):g} s: times must rise"
            )
        latest = frame.time
        yield frame


def _encode_each_shape(
    frames: Iterable[Frame], format: VideoFormat, settings: EncodeSettings, progress: Callable[[int], None] | None
) -> Iterator[Packet]:
    """Where the pixel aspect changes, a new stream begins at the same scale, so that each part has its own headers."""
    codec, mode = base.codec_named(settings.codec), encoder_of(settings.mode)
    first: Packet | None = None
    done = read = 0

    def counted(part: Iterable[Frame]) -> Iterator[Frame]:
        nonlocal read
        for frame in part:
            read += 1
            yield frame

    def report(count: int) -> None:
        if progress:
            progress(done + count)

    for aspect, part in itertools.groupby(frames, lambda frame: pixel_aspect_of(frame, format)):
        if aspect != format.pixel_aspect and not codec.states_aspect:
            log.warning("%s cannot state a change of aspect ratio: players keep the first shape", codec.name)
        if first and settings.mode != "classic" and settings.scale == "auto":
            settings = replace(settings, scale=_scale_of(codec, first, format))
        for packet in mode.encode(counted(part), replace(format, pixel_aspect=aspect), settings, progress=report):
            first = first or packet
            yield packet
        done = read


def _scale_of(codec: base.BaseCodec, key: Packet, format: VideoFormat) -> float:
    (picture,) = base.decode(codec, [key], threads=1)
    low, high = SCALE_RANGE
    return min(max(math.sqrt(format.width * format.height / picture.planes[0].size), low), high)


def check_settings(settings: EncodeSettings, format: VideoFormat | None = None) -> None:
    """Raise if the base codec cannot honour the settings, or cannot hold a video of this format."""
    codec = base.codec_named(settings.codec)
    low, high = codec.crf_range
    if settings.crf is not None and not low <= settings.crf <= high:
        raise SettingsError(f"crf must be a number from {low} to {high} for {codec.name}, not {settings.crf:g}")
    if settings.latency is not None and codec.live_lag is None:
        able = either([other.name for other in base.CODECS.values() if other.live_lag is not None])
        raise SettingsError(f"codec {codec.name} cannot keep to a latency: use {able}")
    if settings.base_options:
        base.check_options(codec, settings.base_options)
    if format is None:
        return
    _check_format(format)
    if format.bit_depth not in codec.bit_depths:
        able = either([other.name for other in base.CODECS.values() if format.bit_depth in other.bit_depths])
        raise SettingsError(
            f"codec {codec.name} cannot hold {format.bit_depth}-bit video: use {able}, or --bit-depth 8"
        )


def _check_format(format: VideoFormat) -> None:
    ratios = format.frame_rate, format.pixel_aspect
    if min(format.width, format.height) < 1:
        raise InputError(f"a video of {format.width}x{format.height} has no pixels")
    if format.bit_depth not in (8, 10):
        raise InputError(f"the bit depth must be 8 or 10, not {format.bit_depth}")
    if not all(isinstance(r, Fraction) and 0 < r.numerator <= MAX_TERM and r.denominator <= MAX_TERM for r in ratios):
        raise InputError(f"frame rate and pixel aspect must be positive fractions of 31-bit numbers, not {ratios}")
    if not Fraction(1, MAX_DURATION) <= format.frame_rate <= _MAX_FRAME_RATE:
        raise InputError(f"the frame rate must be from 1/{MAX_DURATION} to {_MAX_FRAME_RATE}, not {format.frame_rate}")
    if abs(format.rotation) >= 360:
        raise InputError(f"the rotation must be less than a whole turn, not {format.rotation} degrees")
    if not all(0 <= tag <= 255 for tag in astuple(format.colour)):
        raise InputError(f"colour tags must be from 0 to 255, not {format.colour}")


def _checked(frames: Iterable[Frame], format: VideoFormat) -> Iterator[Frame]:
    luma = format.height, format.width
    chroma = (format.height + 1) // 2, (format.width + 1) // 2
    number = -1
    for number, frame in enumerate(frames):
        y, u, v = (
            _checked_plane(plane, shape, format.bit_depth, f"frame {number}'s {name} plane")
            for plane, shape, name in zip(frame.planes, (luma, chroma, chroma), "YUV", strict=True)
        )
        yield replace(frame, y=y, u=u, v=v, time=Fraction(frame.time), duration=Fraction(frame.duration))
    if number < 0:
        raise InputError("there are no frames to encode")


def _checked_plane(plane: Plane, shape: tuple[int, int], bit_depth: int, name: str) -> Plane:
    sample = np.dtype(np.uint8 if bit_depth == 8 else np.uint16)
    if not isinstance(plane, np.ndarray):
        raise InputError(f"{name} must be a NumPy array, not {type(plane).__name__}")
    if plane.shape != shape or plane.dtype != sample:
        raise InputError(f"{name} must be {sample} of shape {shape}, not {plane.dtype} of shape {plane.shape}")
    if bit_depth > 8 and plane.max() >> bit_depth:
        raise InputError(f"{name} holds the value {plane.max()}, which does not fit {bit_depth} bits")
    return np.array(plane, order="C")  # a copy: the modes look ahead, and a caller may reuse its buffers


def _timed(frames: Iterable[Frame], frame_rate: Fraction) -> Iterator[Frame]:
    for number, (frame, following) in enumerate(itertools.pairwise(itertools.chain(frames, [None]))):
        assert frame is not None
        time = _unround(frame.time, frame_rate)
        if following is not None:
            duration = _unround(following.time, frame_rate) - time
        elif frame.duration <= 0 or abs(frame.duration - 1 / frame_rate) < _MILLISECOND:
            duration = 1 / frame_rate
        else:
            duration = frame.duration
        if not 0 < duration <= MAX_DURATION:
            raise InputError(
                f"frame {number} would last {float(duration):g} s: times must rise, by at most {MAX_DURATION} s a frame"
            )
        yield replace(frame, time=time, duration=duration)


def _unround(time: Fraction, frame_rate: Fraction) -> Fraction:
    """Undo a container's rounding to milliseconds, so that a steady rate costs no side information."""
    on_grid = round(time * frame_rate) / frame_rate
    return on_grid if (time / _MILLISECOND).denominator == 1 and abs(on_grid - time) <= _MILLISECOND / 2 else time
