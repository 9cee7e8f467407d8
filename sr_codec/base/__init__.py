"""The standard codecs that carry the base stream. The modes and the pipeline never test a codec's name."""

from __future__ import annotations

from sr_codec.base.av1 import Av1
from sr_codec.base.codec import BaseCodec
from sr_codec.base.decoder import BaseFrame, RunningDecoder, decode
from sr_codec.base.encoder import check_options, encode
from sr_codec.base.h264 import H264
from sr_codec.base.hevc import Hevc
from sr_codec.base.mpeg4 import Mpeg4
from sr_codec.errors import SettingsError

__all__ = ["CODECS", "BaseCodec", "BaseFrame", "RunningDecoder", "check_options", "codec_named", "decode", "encode"]

CODECS: dict[str, BaseCodec] = {codec.name: codec for codec in (H264(), Mpeg4(), Hevc(), Av1())}
"""By name, which is also FFmpeg's name for the format."""


def codec_named(name: str) -> BaseCodec:
    if name not in CODECS:
        raise SettingsError(f"codec is {name!r}; allowed: {', '.join(CODECS)}")
    return CODECS[name]
