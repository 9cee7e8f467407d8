"""What an encode is asked to do. Imports nothing heavy, so that the command line can read it at once."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NoReturn

from sr_codec.errors import SettingsError

MODES = ("adaptive", "classic")
CODECS = ("h264", "mpeg4", "hevc", "av1")
CLASSIC_CODECS = ("h264", "mpeg4")
PRESETS = ("fast", "medium", "slow")
SCALE_RULES = ("auto", "per-shot")

Scale = Literal["auto", "per-shot"] | float

_CRF_RANGE = (0, 70)  # The widest of any base codec; each has its own range, checked when it is opened.
_BITRATE_RANGE = (1_000, 2_000_000_000)
_SCALE_RANGE = (1, 4)
_SIDE_RANGE = (16, 65_535)
_KEYINT_RANGE = (1, 100_000)
THREADS_RANGE = (1, 256)
_ADAPTIVE_ONLY = ("preset", "scale", "max_base", "keyint")
_RATE_UNITS = {"": 1, "k": 1_000, "m": 1_000_000}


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
        codec: The base codec: "h264", "mpeg4", "hevc" or "av1". Classic mode takes the first two.
        crf: Quality; lower is better. With neither this nor `bitrate`, the base codec's default.
        bitrate: Mean rate in bits a second, side information included.
        preset: "fast", "medium" or "slow". Spends time; does not set quality.
        scale: How much smaller the base is: "auto" (one choice a file), "per-shot", or a number from 1 to 4.
        max_base: The largest base allowed, as (width, height).
        keep_frames: Never drop frames from the base.
        keyint: The most frames from one key frame to the next.
        threads: Worker threads; by default, one for each core.
        base_options: Handed to the base encoder as they are.
    """

    mode: str = "adaptive"
    codec: str = "h264"
    crf: float | None = None
    bitrate: int | None = None
    preset: str = "medium"
    scale: Scale = "auto"
    max_base: tuple[int, int] | None = None
    keep_frames: bool = False
    keyint: int = 250
    threads: int | None = None
    base_options: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        check_choice("codec", self.codec, CODECS)
        check_choice("preset", self.preset, PRESETS)
        check_number("keyint", self.keyint, _KEYINT_RANGE, whole=True)
        if self.threads is not None:
            check_number("threads", self.threads, THREADS_RANGE, whole=True)
        if not isinstance(self.keep_frames, bool):
            refuse("keep_frames", self.keep_frames, "True or False")
        if self.scale not in SCALE_RULES and not within(self.scale, _SCALE_RANGE):
            refuse("scale", self.scale, "auto, per-shot or a number from {} to {}".format(*_SCALE_RANGE))
        if self.max_base is not None:
            object.__setattr__(self, "max_base", _checked_size("max_base", self.max_base))
        object.__setattr__(self, "base_options", _checked_options(self.base_options))
        self._check_rate()
        if self.mode == "classic":
            self._check_classic()

    def _check_rate(self) -> None:
        if self.crf is not None and self.bitrate is not None:
            raise SettingsError(f"crf {self.crf} and bitrate {self.bitrate} exclude each other: give one of them")
        if self.crf is not None:
            check_number("crf", self.crf, _CRF_RANGE)
        if self.bitrate is not None:
            check_number("bitrate", self.bitrate, _BITRATE_RANGE, whole=True)

    def _check_classic(self) -> None:
        if self.codec not in CLASSIC_CODECS:
            refuse("codec", self.codec, f"{_either(CLASSIC_CODECS)} in classic mode")
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name in _ADAPTIVE_ONLY and value != option.default:
                raise SettingsError(
                    f"{option.name} {value!r} needs adaptive mode: classic mode always codes at half size, "
                    "at one speed, with a key frame in every six"
                )


def parse_bitrate(text: str) -> int:
    """Bits a second from text such as "500k", "1.5M" or "64000"."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d*)?|\.\d+)([km]?)", text.strip().lower())
    if not match:
        refuse("bitrate", text, "a number of bits a second, such as 500k or 2M")
    bitrate = round(float(match[1]) * _RATE_UNITS[match[2]])
    check_number("bitrate", bitrate, _BITRATE_RANGE, whole=True)
    return bitrate


def parse_size(text: str) -> tuple[int, int]:
    """(width, height) from text such as "1280x720"."""
    match = re.fullmatch(r"0*([1-9]\d{0,8})x0*([1-9]\d{0,8})", text.strip().lower())
    if not match:
        refuse("size", text, "WIDTHxHEIGHT, such as 1280x720")
    return int(match[1]), int(match[2])


def parse_scale(text: str) -> Scale:
    """A scale from "auto", "per-shot", a number such as "1.5" or a ratio such as "4/3"."""
    if text == "auto":
        return "auto"
    if text == "per-shot":
        return "per-shot"
    numerator, slash, denominator = text.partition("/")
    try:
        scale = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        scale = math.nan
    if not within(scale, _SCALE_RANGE):
        refuse("scale", text, "auto, per-shot or a number from {} to {}".format(*_SCALE_RANGE))
    return scale


def parse_base_option(text: str) -> tuple[str, str]:
    """(key, value) from "KEY=VALUE"."""
    key, equals, value = text.partition("=")
    if not key or not equals:
        refuse("base option", text, "KEY=VALUE")
    return key, value


def refuse(name: str, value: object, allowed: str) -> NoReturn:
    raise SettingsError(f"{name} must be {allowed}, not {value!r}")


def _either(choices: tuple[str, ...]) -> str:
    return f"{', '.join(choices[:-1])} or {choices[-1]}"


def within(value: object, limits: tuple[int, int], *, whole: bool = False) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float) or (whole and not isinstance(value, int)):
        return False
    return limits[0] <= value <= limits[1]


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        refuse(name, value, _either(choices))


def check_number(name: str, value: object, limits: tuple[int, int], *, whole: bool = False) -> None:
    if not within(value, limits, whole=whole):
        refuse(name, value, f"a {'whole ' if whole else ''}number from {limits[0]} to {limits[1]}")


def _checked_size(name: str, size: object) -> tuple[int, int]:
    if not (
        isinstance(size, tuple | list)
        and len(size) == 2
        and all(within(side, _SIDE_RANGE, whole=True) for side in size)
    ):
        refuse(name, size, "a width and a height from {} to {}".format(*_SIDE_RANGE))
    return size[0], size[1]


def _checked_options(options: object) -> _Options:
    if not isinstance(options, Mapping) or not all(isinstance(text, str) for item in options.items() for text in item):
        refuse("base_options", options, "a mapping from text to text")
    return _Options(options)
