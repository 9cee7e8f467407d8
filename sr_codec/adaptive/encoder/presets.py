"""What each preset spends time on."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Preset:
    """The defaults are the medium preset. The switches serve to measure what each tool contributes."""

    networks: tuple[str, str] | None = ("large", "large")
    """For pictures up to standard definition, and for larger ones."""
    fine_motion_pixels: int = 500_000
    """Up to this picture size the decoder's motion has 8x8 blocks, else 16x16."""
    prefilter: tuple[int, ...] = (-4, -2, -1, 1, 2, 4)
    trial_frames: int = 17
    trial_runs: int = 2
    """For long stretches; short ones get one run."""
    fit_frames: int = 6
    """Frames of each group that the filters are fitted on."""
    speed_worth: float = 0.005
    """The share of the bytes that skipping the network everywhere would be worth."""
    spread_bits: bool = True
    filters: bool = True
    classes: bool = True


_MEDIUM = Preset()
PRESETS = {
    "fast": replace(
        _MEDIUM,
        networks=("small", "tiny"),
        fine_motion_pixels=150_000,
        prefilter=(-2, -1, 1, 2),
        trial_frames=13,
        trial_runs=1,
        fit_frames=4,
        speed_worth=0.02,
    ),
    "medium": _MEDIUM,
    "slow": replace(
        _MEDIUM,
        fine_motion_pixels=1 << 40,
        prefilter=(-6, -4, -2, -1, 1, 2, 4, 6),
        trial_frames=25,
        fit_frames=12,
        speed_worth=0,
    ),
}
