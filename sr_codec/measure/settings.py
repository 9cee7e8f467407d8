"""What a sweep is asked to do. Imports nothing heavy, so that the command line can read it at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sr_codec.checks import check_choice, check_count, check_flag
from sr_codec.errors import SettingsError
from sr_codec.settings import CLASSIC_CODECS, CODECS, PRESETS, EncodeSettings, Scale, usual_codec_name

KINDS = {
    "adaptive": "sr-codec",
    **{f"adaptive-{preset}": f"sr-codec {preset}" for preset in PRESETS if preset != EncodeSettings.preset},
    "classic": "sr-codec classic",
    "full": "Full-size",
    "half": "Half-size",
    "ladder": "Lanczos ladder",
    "model1": "Model I",
    "bicubic": "Bicubic",
}
PAPER_KINDS = ("classic", "model1", "bicubic")
DEFAULT_SYSTEMS = ("adaptive", "full", "ladder", "full:hevc", "full:av1")
DEFAULT_FRAMES = 60


@dataclass(frozen=True)
class System:
    """A way to code a clip, on one base codec."""

    kind: str
    codec: str

    @classmethod
    def parse(cls, text: str, default_codec: str, default_preset: str = EncodeSettings.preset) -> System:
        kind, colon, codec = text.strip().partition(":")
        kind = f"adaptive-{default_preset}" if kind == "adaptive" else kind
        kind = "adaptive" if kind == f"adaptive-{EncodeSettings.preset}" else kind
        codec = usual_codec_name(codec if colon else default_codec)
        if kind not in KINDS:
            raise SettingsError(f"a system must be one of {', '.join(KINDS)}, with an optional :CODEC, not {text!r}")
        codecs = CLASSIC_CODECS if kind in PAPER_KINDS else CODECS
        if codec not in codecs:
            raise SettingsError(f"the codec of system {kind} must be one of {', '.join(codecs)}, not {codec!r}")
        return cls(kind, codec)

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.codec}"

    @property
    def anchor(self) -> bool:
        return not self.kind.startswith(("adaptive", "classic"))


@dataclass(frozen=True, kw_only=True)
class SweepSettings:
    """The options of a sweep, checked when they are made. A value that is not allowed raises `SettingsError`.

    Attributes:
        systems: Names such as "adaptive", "adaptive-fast:av1" or "full:hevc".
        codec: The base codec of the systems that name none.
        crfs: Qualities on `codec`'s scale. With neither these nor `bitrates`, those that match x264's 28, 33, 38, 43.
        bitrates: Rates to ask for, in bits a second.
        skip: Frames to leave out at the start of each clip.
        frames: The most frames to take from each clip; None for all.
        vmaf: Measure VMAF and VMAF-NEG, which takes longer than most encodes.
        preset: That of the system "adaptive", which with "fast" is measured and listed as "adaptive-fast".
        scale, max_base, keep_frames: Those of `EncodeSettings`, for the adaptive systems.
    """

    systems: Sequence[str] = DEFAULT_SYSTEMS
    codec: str = EncodeSettings.codec
    crfs: Sequence[float] = ()
    bitrates: Sequence[int] = ()
    skip: int = 0
    frames: int | None = DEFAULT_FRAMES
    vmaf: bool = True
    preset: str = EncodeSettings.preset
    scale: Scale = "auto"
    max_base: tuple[int, int] | None = None
    keep_frames: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_base", adaptive_settings(self, self.codec).max_base)
        object.__setattr__(self, "codec", usual_codec_name(self.codec))
        check_choice("preset", self.preset, PRESETS)
        check_flag("vmaf", self.vmaf)
        if not self.systems or isinstance(self.systems, str):
            raise SettingsError(f"systems must be a list of at least one name, not {self.systems!r}")
        if self.crfs and self.bitrates:
            raise SettingsError("crfs and bitrates exclude each other: give one of them")
        for crf in self.crfs:
            EncodeSettings(crf=crf)
        for bitrate in self.bitrates:
            EncodeSettings(bitrate=bitrate)
        check_count("skip", self.skip, 0)
        check_count("frames", self.frames, 1)
        object.__setattr__(self, "systems", tuple(dict.fromkeys(map(self._name_of, systems_of(self)))))
        object.__setattr__(self, "crfs", tuple(sorted(set(self.crfs))))
        object.__setattr__(self, "bitrates", tuple(sorted(set(self.bitrates))))

    def _name_of(self, system: System) -> str:
        """A name that means this system whenever these settings read it."""
        if System.parse(system.name, self.codec, self.preset) == system:
            return system.name
        return f"adaptive-{EncodeSettings.preset}:{system.codec}"


def systems_of(settings: SweepSettings) -> list[System]:
    return [System.parse(text, settings.codec, settings.preset) for text in settings.systems]


def adaptive_settings(settings: SweepSettings, codec: str) -> EncodeSettings:
    """What all adaptive systems on `codec` share."""
    return EncodeSettings(
        codec=codec, scale=settings.scale, max_base=settings.max_base, keep_frames=settings.keep_frames
    )
