"""The default method."""

from __future__ import annotations

from dataclasses import replace

from sr_codec.enhancement import noise
from sr_codec.enhancement.methods import Method
from sr_codec.enhancement.settings import EnhanceSettings

_VIDEO = Method(noise=noise.white, variation=0.028, rounds=2, steps=3)
_STILL = replace(_VIDEO, rounds=4, refinements=3, steps=6)


def choose(settings: EnhanceSettings) -> Method:
    return _VIDEO if settings.frame is None else _STILL
