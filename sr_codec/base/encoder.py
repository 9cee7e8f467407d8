"""Drives a base encoder."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import cast

import av
import av.logging
import numpy as np
from av.video.frame import PictureType

from sr_codec.base.codec import PAPER_B_FRAMES, PAPER_KEY_INTERVAL, BaseCodec, Bucket, Delay, Effort, Tuning
from sr_codec.base.pictures import PIXEL_FORMATS, to_av
from sr_codec.base.scheduling import same_policy
from sr_codec.errors import Error, SettingsError
from sr_codec.frame import Frame, Packet, VideoFormat

_FULL_RANGE = 2
_PRIMING_FRAMES = 24
_PRIMING_TRIALS = 5
_MAX_FRUGALITY = 64
_TRIAL_SIDE = 128
_OWN_OPTIONS = {"crf": "crf", "b": "bitrate", "g": "keyint"}
_COMPLAINTS = ("Error parsing option", "Unknown option", "Invalid value for")


def encode(
    codec: BaseCodec,
    frames: Iterable[Frame],
    format: VideoFormat,
    *,
    crf: float | None,
    bitrate: int | None,
    threads: int,
    options: Mapping[str, str],
    keys: Container[int] | None = (),
    paper_gop: bool = False,
    stillness: float | None = None,
    effort: Effort = Effort.PLAIN,
    bucket: Bucket | None = None,
    delay: Delay | None = None,
) -> Iterator[Packet]:
    """Code frames with a fresh encoder; the packets of several calls can follow one another in one stream.

    Key frames are at frame 0 and at the indices in `keys` only, or with `paper_gop` at every I of IBBPBB.
    With `keys=None` the encoder places them itself, as in a plain encode.
    Rate control takes the frames as evenly spaced at `format.frame_rate`; packets get their frames' own times.
    `crf` is clamped to the codec's range. `stillness`, `bucket` and `delay` are as in `Tuning`, and `options` are
    FFmpeg's options for the encoder, which overrule ours, except those that keep to the `delay`.
    """
    if paper_gop and not codec.has_paper_gop:
        raise SettingsError(f"{codec.name} cannot code the IBBPBB pattern of classic mode")
    if not all(codec.min_side <= side <= codec.max_side and side % 2 == 0 for side in (format.width, format.height)):
        raise SettingsError(
            f"{codec.name} cannot code a base of {format.width}x{format.height}: "
            f"its sides must be even, from {codec.min_side} to {codec.max_side}"
        )
    crf = None if bitrate else codec.clamped(codec.default_crf if crf is None else crf)
    pixels = 256 * -(-format.width // 16) * -(-format.height // 16)
    own_keys = keys is None and not paper_gop
    tuning = Tuning(crf, bitrate or None, threads, paper_gop, stillness, effort, pixels, own_keys, 1, bucket, delay)
    if paper_gop:
        keys = range(0, 1 << 62, PAPER_KEY_INTERVAL)
    keys = () if keys is None else keys
    forced = keys if codec.forces_keys else ()

    def code(run: Iterable[Frame], tuning: Tuning) -> Iterator[Packet]:
        ours = codec.encoder_options(tuning)
        binding = {name: ours[name] for name in codec.delay_options} if delay else {}
        context = _open(codec, format, _merge(codec, ours, options) | binding)
        return _code(codec, context, run, forced, tuning)

    if bitrate and codec.needs_priming:
        rest = iter(frames)
        opening = list(itertools.islice(rest, _PRIMING_FRAMES))
        tuning = _primed(tuning, partial(code, opening), float(bitrate / format.frame_rate) * len(opening) / 8)
        frames = itertools.chain(opening, rest)
    for run in [frames] if codec.forces_keys else _split(frames, keys):
        yield from code(run, tuning)


def check_options(codec: BaseCodec, options: Mapping[str, str]) -> None:
    """Raise SettingsError unless the encoder takes these options, in a trial on one small frame."""
    for name in options.keys() & _OWN_OPTIONS.keys():
        raise SettingsError(f"base option {name} is set by sr-codec: use its own {_OWN_OPTIONS[name]} setting")
    side = max(codec.min_side, _TRIAL_SIDE)
    luma, chroma = np.zeros((side, side), np.uint8), np.zeros((side // 2, side // 2), np.uint8)
    frame = Frame(luma, chroma, chroma, Fraction(0), Fraction(1))
    # FFmpeg only logs a bad entry in the library's own list.
    level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
    av.logging.set_skip_repeated(False)
    av.logging.set_level(av.logging.WARNING)
    try:
        # PyAV 19 warns of an unknown option, which is about to be an error.
        with av.logging.Capture(local=False) as lines, warnings.catch_warnings(action="ignore"):
            list(encode(codec, [frame], VideoFormat(side, side), crf=None, bitrate=None, threads=1, options=options))
    except SettingsError as error:
        if isinstance(error.__cause__, av.FFmpegError):  # its message names the trial's size, which is not the user's
            given = ", ".join(f"{name}={value}" for name, value in options.items())
            raise SettingsError(f"{codec.encoder} refuses the base options {given}") from error
        raise
    finally:
        av.logging.set_level(level)
        av.logging.set_skip_repeated(skips)
    for _, _, line in lines:
        if line.startswith(_COMPLAINTS):
            raise SettingsError(f"base option {codec.params_option}: {line.strip()}")


def _primed(tuning: Tuning, trial: Callable[[Tuning], Iterable[Packet]], target_bytes: float) -> Tuning:
    for _ in range(_PRIMING_TRIALS if target_bytes else 0):
        excess = sum(len(packet.data) for packet in trial(tuning)) / target_bytes
        if abs(excess - 1) < 0.03:
            break
        tuning = replace(tuning, frugality=min(max(tuning.frugality * excess, 1 / _MAX_FRUGALITY), _MAX_FRUGALITY))
    return tuning


def _split(frames: Iterable[Frame], keys: Container[int]) -> Iterator[Iterator[Frame]]:
    run_numbers = itertools.accumulate(int(index in keys) for index in itertools.count())
    return (run for _, run in itertools.groupby(frames, lambda _: next(run_numbers)))


def _merge(codec: BaseCodec, ours: dict[str, str], theirs: Mapping[str, str]) -> dict[str, str]:
    superseded = {name for given in theirs for name in codec.superseded.get(given, ())}
    merged = {name: value for name, value in ours.items() if name not in superseded} | dict(theirs)
    if (name := codec.params_option) and name in theirs:
        merged[name] = f"{ours[name]}:{theirs[name]}"
    if "flags" in ours and "flags" in theirs:
        merged["flags"] = ours["flags"] + ("" if theirs["flags"].startswith(("+", "-")) else "+") + theirs["flags"]
    return merged


def _open(codec: BaseCodec, format: VideoFormat, options: dict[str, str]) -> av.VideoCodecContext:
    context = cast(av.VideoCodecContext, av.CodecContext.create(codec.encoder, "w"))
    context.width, context.height = format.width, format.height
    context.pix_fmt = PIXEL_FORMATS[format.bit_depth]
    rate = codec.nominal_rate(format.frame_rate)
    context.framerate, context.time_base = rate, 1 / rate
    if format.pixel_aspect != 1:
        context.sample_aspect_ratio = format.pixel_aspect.limit_denominator(1 << 14)
    colour = format.colour
    context.color_primaries, context.color_trc, context.colorspace = colour.primaries, colour.transfer, colour.matrix
    if colour.full_range:
        context.color_range = _FULL_RANGE
    context.options = dict(options)
    try:
        with same_policy():
            context.open()
    except av.FFmpegError as error:
        raise SettingsError(
            f"{codec.encoder} refuses {format.width}x{format.height} at {format.bit_depth} bits "
            f"with these settings and base options: {error.strerror}"
        ) from error
    if context.options:
        raise SettingsError(
            f"base option {', '.join(map(repr, context.options))} is unknown; "
            f"allowed: what `ffmpeg -h encoder={codec.encoder}` lists"
        )
    return context


def _code(
    codec: BaseCodec, context: av.VideoCodecContext, frames: Iterable[Frame], keys: Container[int], tuning: Tuning
) -> Iterator[Packet]:
    timing: dict[int, tuple[Fraction, Fraction]] = {}
    sent = first_stamp = 0
    latest = -1
    for frame in itertools.chain(frames, [None]):
        picture = None
        if frame is not None:
            picture = to_av(frame.planes)
            if not sent and tuning.crf is not None:
                # MPEG-4's time codes then rise from one call to the next. Its bitrate control needs a start at 0.
                first_stamp = max(round(frame.time * context.framerate.numerator / context.framerate.denominator), 0)
            picture.pts = first_stamp + sent
            picture.pict_type = PictureType.I if sent in keys else PictureType.NONE
            timing[sent] = frame.time, frame.duration
            sent += 1
            if tuning.bucket and tuning.bucket.steer:
                context.bit_rate = tuning.bucket.steer()
        for coded in _send(codec, context, picture) if sent else ():
            index = cast(int, coded.pts) - first_stamp
            if not tuning.own_keys and coded.is_keyframe != (index == 0 or index in keys):
                raise SettingsError(f"the base options moved a key frame (frame {index}); sr-codec must place them")
            if tuning.paper_gop and not _lossless(tuning):
                _check_paper_type(index, is_b=index < latest, is_last=frame is None and index == sent - 1)
            latest = max(latest, index)
            yield Packet(codec.trim(bytes(coded)), coded.is_keyframe, *timing.pop(index))


def _send(
    codec: BaseCodec, context: av.VideoCodecContext, picture: av.VideoFrame | None
) -> list[av.Packet[av.VideoStream]]:
    try:
        return context.encode(picture)
    except av.FFmpegError as error:
        raise Error(f"{codec.encoder} failed: {error.strerror}") from error


def _lossless(tuning: Tuning) -> bool:
    """x264 has no B frames in lossless mode."""
    return tuning.crf is not None and tuning.crf < 1


def _check_paper_type(index: int, *, is_b: bool, is_last: bool) -> None:
    if is_b != (index % (PAPER_B_FRAMES + 1) != 0 and not is_last):
        raise SettingsError(f"the base options broke the IBBPBB pattern of classic mode at frame {index}")
