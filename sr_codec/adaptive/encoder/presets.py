"""What each preset spends time on."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sr_codec.base.codec import Effort


@dataclass(frozen=True)
class Preset:
    """The defaults are the medium preset. The switches serve to measure what each tool contributes."""

    effort: Effort = Effort.MEDIUM
    """Of the base encoder."""
    decoding_cores: float = 1.7
    """Cores of the reference machine that may be needed to decode as the video plays; with 0, no network is used."""
    updates: int = 1350
    """Of a small network's weights, in fitting it to 250 frames. Each doubling saves about 1% of the bits."""
    fine_motion_pixels: int = 500_000
    """Up to this picture size the decoder's motion has 8x8 blocks, else 16x16."""
    prefilter: tuple[int, ...] = (-4, -2, -1, 1, 2, 4)
    """The distances of the neighbours that it reads."""
    judge_drops_at_full_size: bool = True
    """Else at the base's, which is quicker. Either way, made frames are corrected against the source at full size."""
    trial_frames: int = 13
    trial_runs: int = 4
    """For long stretches; short ones get fewer."""
    fit_frames: int = 6
    """Frames of each group that the filters are fitted on."""
    speed_worth: float = 0.005
    """The share of the bytes that skipping the network everywhere would be worth."""
    spread_bits: bool = True
    filters: bool = True
    classes: bool = True
    atoms: bool = True


_MEDIUM = Preset()
PRESETS = {
    "fast": replace(
        _MEDIUM,
        effort=Effort.FAST,
        decoding_cores=0.6,
        updates=280,
        fine_motion_pixels=150_000,
        prefilter=(),
        judge_drops_at_full_size=False,
        trial_frames=9,
        trial_runs=2,
        fit_frames=2,
        speed_worth=0.02,
    ),
    "medium": _MEDIUM,
    "slow": replace(
        _MEDIUM,
        effort=Effort.SLOW,
        decoding_cores=6,
        updates=6000,
        fine_motion_pixels=1 << 40,
        prefilter=(-6, -4, -2, -1, 1, 2, 4, 6),
        trial_frames=25,
        fit_frames=12,
        speed_worth=0,
    ),
}
LIVE_PRESETS = {
    "fast": replace(PRESETS["fast"], decoding_cores=0.3),
    "medium": replace(_MEDIUM, decoding_cores=0.8, fine_motion_pixels=150_000, prefilter=(-2, -1, 1)),
    "slow": replace(_MEDIUM, prefilter=(-4, -2, -1, 1)),
}
"""Live video has to be encoded as it plays, too."""
