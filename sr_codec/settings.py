"""What an encode is asked to do. Imports nothing heavy, so that the command line can read it at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, Literal, NoReturn

from sr_codec.checks import check_choice, check_flag, check_number, check_threads, checked_size, either, refuse, within
from sr_codec.errors import SettingsError

MODES = ("adaptive", "classic")
CODECS = ("h264", "mpeg4", "hevc", "av1")
CODEC_ALIASES = {"avc": "h264", "x264": "h264", "h265": "hevc", "x265": "hevc"}
CLASSIC_CODECS = ("h264", "mpeg4")
PRESETS = ("fast", "medium", "slow")
SCALE_RULES = ("auto", "per-shot")
SCALE_RANGE = (1, 4)
SCALES_ALLOWED = "auto, per-shot or a number from {} to {}".format(*SCALE_RANGE)
BITRATE_RANGE = (1_000, 2_000_000_000)
MAX_BYTES_RANGE = (1_000, 10**15)

Scale = Literal["auto", "per-shot"] | float

_CRF_RANGE = (0, 70)  # The widest of any base codec; each has its own range, checked when it is opened.
_VMAF_RANGE = (1, 100)
_RATE_CHOICES = ("crf", "bitrate", "min_vmaf", "max_bytes")
_SIDE_RANGE = (16, 65_535)
_KEYINT_RANGE = (1, 100_000)
_LATENCY_RANGE = (0.5, 60)
_LIVE_KEY_INTERVAL_S = 2
_ADAPTIVE_ONLY = ("preset", "scale", "max_base", "keyint")


class _Options(dict[str, str]):
    """A dictionary that cannot change, and that, unlike a mapping proxy, can be hashed, pickled and dumped as JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("settings cannot be changed; use dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


@dataclass(frozen=True, kw_only=True)
class EncodeSettings:
    """The options of an encode, checked when they are made. A value that is not allowed raises `SettingsError`.

    Attributes:
        mode: "adaptive", or "classic" for Model II of Barreto et al. (2007).
        codec: The base codec: "h264", "mpeg4", "hevc" or "av1". Classic mode takes the first two. "avc" and "x264"
            become "h264", and "h265" and "x265" become "hevc".
        crf: Quality; lower is better. With none of this and the next three, the base codec's default.
        bitrate: Mean rate in bits a second, side information included.
        min_vmaf: The mean VMAF that the decoded video is to have, in as few bytes as will do.
        max_bytes: The size that the whole file, with its other tracks, is to fill and never exceed.
        max_rate: A ceiling for an encode by `crf`, in bits a second: no second, or with `latency` no window of that
            length, holds more than 10% over it.
        latency: For live video: the most seconds, from 0.5 to 60, from a frame's entering the encoder to its leaving
            the decoder. `bitrate` is then a ceiling, as `max_rate` is.
        preset: "fast", "medium" or "slow". Spends time; does not set quality.
        scale: How much smaller the base is: "auto" (one choice a file), "per-shot", or a number from 1 to 4.
        max_base: The largest base allowed, as (width, height).
        keep_frames: Never drop frames from the base.
        keyint: The most frames from one key frame to the next. With `latency`, the default stands for two seconds, or
            twice the latency if that is more.
        threads: Worker threads; by default, one for each core.
        base_options: Handed to the base encoder as they are.
    """

    mode: str = "adaptive"
    codec: str = "h264"
    crf: float | None = None
    bitrate: int | None = None
    min_vmaf: float | None = None
    max_bytes: int | None = None
    max_rate: int | None = None
    latency: float | None = None
    preset: str = "medium"
    scale: Scale = "auto"
    max_base: tuple[int, int] | None = None
    keep_frames: bool = False
    keyint: int = 250
    threads: int | None = None
    base_options: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        object.__setattr__(self, "codec", usual_codec_name(self.codec))
        check_choice("codec", self.codec, CODECS)
        check_choice("preset", self.preset, PRESETS)
        check_number("keyint", self.keyint, _KEYINT_RANGE, whole=True)
        check_threads(self.threads)
        check_flag("keep_frames", self.keep_frames)
        if self.scale not in SCALE_RULES and not within(self.scale, SCALE_RANGE):
            refuse("scale", self.scale, SCALES_ALLOWED)
        if self.max_base is not None:
            object.__setattr__(self, "max_base", checked_size("max_base", self.max_base, _SIDE_RANGE))
        object.__setattr__(self, "base_options", _checked_options(self.base_options))
        self._check_rate()
        if self.latency is not None:
            self._check_latency()
        if self.mode == "classic":
            self._check_classic()

    def _check_rate(self) -> None:
        given = [f"{name} {value}" for name in _RATE_CHOICES if (value := getattr(self, name)) is not None]
        if len(given) > 1:
            raise SettingsError(f"{' and '.join(given)} exclude each other: give one of them")
        if self.crf is not None:
            check_number("crf", self.crf, _CRF_RANGE)
        if self.bitrate is not None:
            check_number("bitrate", self.bitrate, BITRATE_RANGE, whole=True)
        if self.min_vmaf is not None:
            check_number("min_vmaf", self.min_vmaf, _VMAF_RANGE)
        if self.max_bytes is not None:
            check_number("max_bytes", self.max_bytes, MAX_BYTES_RANGE, whole=True)
        if self.max_rate is not None:
            check_number("max_rate", self.max_rate, BITRATE_RANGE, whole=True)
            if self.crf is None and given:
                raise SettingsError(f"max_rate caps an encode by crf, so it cannot go with {given[0]}")

    def _check_latency(self) -> None:
        check_number("latency", self.latency, _LATENCY_RANGE)
        if self.min_vmaf is not None or self.max_bytes is not None:
            raise SettingsError("min_vmaf and max_bytes need the whole video, so they cannot go with latency")
        if self.scale == "per-shot":
            refuse("scale", self.scale, "auto or a number with latency, since a shot's end is not waited for")

    def _check_classic(self) -> None:
        if self.latency is not None or self.max_rate is not None:
            raise SettingsError("latency and max_rate need adaptive mode")
        if self.codec not in CLASSIC_CODECS:
            refuse("codec", self.codec, f"{either(CLASSIC_CODECS)} in classic mode")
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name in _ADAPTIVE_ONLY and value != option.default:
                raise SettingsError(
                    f"{option.name} {value!r} needs adaptive mode: classic mode always codes at half size, "
                    "at one speed, with a key frame in every six"
                )


def key_interval(settings: EncodeSettings, frame_rate: Fraction) -> int:
    """In frames. A live viewer waits for a key frame on joining and after a loss, so they come sooner by default."""
    if settings.latency is None or settings.keyint != EncodeSettings.keyint:
        return settings.keyint
    return min(max(round(max(_LIVE_KEY_INTERVAL_S, 2 * settings.latency) * frame_rate), 1), settings.keyint)


def usual_codec_name(name: str) -> str:
    """Our name for a codec that also goes by others. Any other value is returned as it is."""
    return CODEC_ALIASES.get(name, name) if isinstance(name, str) else name


def _checked_options(options: object) -> _Options:
    if not isinstance(options, Mapping) or not all(isinstance(text, str) for item in options.items() for text in item):
        refuse("base_options", options, "a mapping from text to text")
    return _Options(options)
