"""The base codec of an encode that names none."""

from __future__ import annotations

from sr_codec import base
from sr_codec.media import PathLike
from sr_codec.media.containers import CONTAINERS
from sr_codec.media.destination import suffix_of
from sr_codec.settings import CODECS, EncodeSettings


def codec_for(output: PathLike) -> str:
    """The default codec, unless the output's suffix allows only another, as .webm allows only AV1."""
    suffix = suffix_of(output)
    held = CONTAINERS[suffix].video if suffix in CONTAINERS else ()
    able = (name for name in CODECS if name in held or suffix in base.codec_named(name).raw_suffixes)
    return next(able, EncodeSettings.codec)
