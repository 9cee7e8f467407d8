"""A video codec wrapper: downsample by class, code with a standard encoder, rebuild with side information.

The submodules are private. The names in `__all__` are public, and are imported on first use, so that the command line
starts quickly and the decoder loads no encoder.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from sr_codec.errors import Error, InputError, NewerStreamError, OutputError, SettingsError, StreamError
from sr_codec.settings import EncodeSettings

if TYPE_CHECKING:
    from sr_codec.api.decoder import Decoder, decode
    from sr_codec.api.encoder import Encoder, encode
    from sr_codec.api.enhancer import enhance
    from sr_codec.api.inspection import StreamInfo, draw_map, info
    from sr_codec.api.summary import Summary
    from sr_codec.enhancement.settings import EnhanceSettings
    from sr_codec.frame import Colour, Frame, VideoFormat
    from sr_codec.measure.clips import Clip
    from sr_codec.measure.comparison import Comparison, compare
    from sr_codec.measure.curves import Delta, Ladder, bd_psnr, bd_rate
    from sr_codec.measure.prediction import Prediction, predict
    from sr_codec.measure.report import render_report
    from sr_codec.measure.results import SweepResults, load_results
    from sr_codec.measure.settings import SweepSettings
    from sr_codec.measure.sweeping import sweep
    from sr_codec.media import InputOptions

__version__ = "0.2.0"

__all__ = [
    "Clip",
    "Colour",
    "Comparison",
    "Decoder",
    "Delta",
    "EncodeSettings",
    "Encoder",
    "EnhanceSettings",
    "Error",
    "Frame",
    "InputError",
    "InputOptions",
    "Ladder",
    "NewerStreamError",
    "OutputError",
    "Prediction",
    "SettingsError",
    "StreamError",
    "StreamInfo",
    "Summary",
    "SweepResults",
    "SweepSettings",
    "VideoFormat",
    "bd_psnr",
    "bd_rate",
    "compare",
    "decode",
    "draw_map",
    "encode",
    "enhance",
    "info",
    "load_results",
    "predict",
    "render_report",
    "sweep",
]

_HOMES = {
    "api.decoder": ("Decoder", "decode"),
    "api.encoder": ("Encoder", "encode"),
    "api.enhancer": ("enhance",),
    "api.inspection": ("StreamInfo", "draw_map", "info"),
    "api.summary": ("Summary",),
    "enhancement.settings": ("EnhanceSettings",),
    "frame": ("Colour", "Frame", "VideoFormat"),
    "measure.clips": ("Clip",),
    "measure.comparison": ("Comparison", "compare"),
    "measure.curves": ("Delta", "Ladder", "bd_psnr", "bd_rate"),
    "measure.prediction": ("Prediction", "predict"),
    "measure.report": ("render_report",),
    "measure.results": ("SweepResults", "load_results"),
    "measure.settings": ("SweepSettings",),
    "measure.sweeping": ("sweep",),
    "media": ("InputOptions",),
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
