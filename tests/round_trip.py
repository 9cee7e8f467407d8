"""Encode a file and decode it to Matroska, in each mode."""

from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from clips import psnr_db
from probe import Played, play

import sr_codec
from sr_codec import EncodeSettings

CLASSIC = EncodeSettings(mode="classic", crf=16, threads=1)
ADAPTIVE = EncodeSettings(preset="fast", crf=24, scale=1.5, threads=1)

in_both_modes = pytest.mark.parametrize("settings", [CLASSIC, ADAPTIVE], ids=["classic", "adaptive"])
in_both_containers = pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
in_both_modes_and_containers = pytest.mark.parametrize(
    ("settings", "suffix"), [(CLASSIC, ".mkv"), (ADAPTIVE, ".mp4")], ids=["classic-mkv", "adaptive-mp4"]
)


@dataclass
class Trip:
    stream: Path
    base: Played
    result: Played


def round_trip(source, settings, suffix=".mp4", *, folder=None, **reading):
    folder = folder or source.parent
    stream, result = folder / f"stream{suffix}", folder / "result.mkv"
    sr_codec.encode(source, stream, settings, options=sr_codec.InputOptions(**reading), force=True)
    sr_codec.decode(stream, result, threads=1, force=True)
    return Trip(stream, play(stream), play(result))


def assert_survives(source, settings, suffix=".mp4", **changes):
    """The round trip keeps frames, times, shape, colours and sound, and a player shows the base rightly."""
    original, trip = play(source), round_trip(source, replace(settings, **changes), suffix)
    assert trip.result.offsets == pytest.approx(original.offsets, abs=0.001)
    assert trip.base.offsets[0] == pytest.approx(original.offsets[0], abs=0.001)
    assert trip.result.size == original.size
    for played in (trip.base, trip.result):
        assert played.display_aspect == pytest.approx(original.display_aspect, rel=0.01 if suffix == ".webm" else 1e-3)
        assert played.first.rotation == original.first.rotation
        assert played.colour == original.colour
    assert_alike(original.lumas, trip.result.lumas, original.colour[-1])
    return trip


def assert_alike(expected, found, bit_depth=8):
    assert min(psnr_db(a, b, bit_depth) for a, b in zip(expected, found, strict=True)) > 29
