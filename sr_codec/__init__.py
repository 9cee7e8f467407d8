"""A video codec wrapper: downsample by class, code with a standard encoder, rebuild with side information.

Names are imported on first use, so that the command line starts quickly and the decoder loads no encoder.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from sr_codec.errors import Error, InputError, NewerStreamError, OutputError, SettingsError, StreamError
from sr_codec.settings import EncodeSettings

if TYPE_CHECKING:
    from sr_codec.api.decoder import Decoder, decode
    from sr_codec.api.encoder import Encoder, encode
    from sr_codec.api.inspection import StreamInfo, draw_map, info
    from sr_codec.api.summary import Summary
    from sr_codec.frame import Colour, Frame, VideoFormat
    from sr_codec.media import InputOptions

__version__ = "0.1.0"

__all__ = [
    "Colour",
    "Decoder",
    "EncodeSettings",
    "Encoder",
    "Error",
    "Frame",
    "InputError",
    "InputOptions",
    "NewerStreamError",
    "OutputError",
    "SettingsError",
    "StreamError",
    "StreamInfo",
    "Summary",
    "VideoFormat",
    "decode",
    "draw_map",
    "encode",
    "info",
]

_HOMES = {
    "api.decoder": ("Decoder", "decode"),
    "api.encoder": ("Encoder", "encode"),
    "api.inspection": ("StreamInfo", "draw_map", "info"),
    "api.summary": ("Summary",),
    "frame": ("Colour", "Frame", "VideoFormat"),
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
