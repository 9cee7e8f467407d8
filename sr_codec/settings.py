"""What an encode is asked to do. Imports nothing heavy, so that the command line can read it at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NoReturn

from sr_codec.checks import check_choice, check_flag, check_number, check_threads, checked_size, either, refuse, within
from sr_codec.errors import SettingsError

MODES = ("adaptive", "classic")
CODECS = ("h264", "mpeg4", "hevc", "av1")
CLASSIC_CODECS = ("h264", "mpeg4")
PRESETS = ("fast", "medium", "slow")
SCALE_RULES = ("auto", "per-shot")
SCALE_RANGE = (1, 4)
SCALES_ALLOWED = "auto, per-shot or a number from {} to {}".format(*SCALE_RANGE)
BITRATE_RANGE = (1_000, 2_000_000_000)

Scale = Literal["auto", "per-shot"] | float

_CRF_RANGE = (0, 70)  # The widest of any base codec; each has its own range, checked when it is opened.
_SIDE_RANGE = (16, 65_535)
_KEYINT_RANGE = (1, 100_000)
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
        check_threads(self.threads)
        check_flag("keep_frames", self.keep_frames)
        if self.scale not in SCALE_RULES and not within(self.scale, SCALE_RANGE):
            refuse("scale", self.scale, SCALES_ALLOWED)
        if self.max_base is not None:
            object.__setattr__(self, "max_base", checked_size("max_base", self.max_base, _SIDE_RANGE))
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
            check_number("bitrate", self.bitrate, BITRATE_RANGE, whole=True)

    def _check_classic(self) -> None:
        if self.codec not in CLASSIC_CODECS:
            refuse("codec", self.codec, f"{either(CLASSIC_CODECS)} in classic mode")
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name in _ADAPTIVE_ONLY and value != option.default:
                raise SettingsError(
                    f"{option.name} {value!r} needs adaptive mode: classic mode always codes at half size, "
                    "at one speed, with a key frame in every six"
                )


def _checked_options(options: object) -> _Options:
    if not isinstance(options, Mapping) or not all(isinstance(text, str) for item in options.items() for text in item):
        refuse("base_options", options, "a mapping from text to text")
    return _Options(options)
