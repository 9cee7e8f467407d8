"""Media files: the one package that touches containers."""

from sr_codec.media.atomic import atomic_output, check_output
from sr_codec.media.options import InputOptions, PathLike, Span
from sr_codec.media.pictures import upright, upright_format
from sr_codec.media.source import CodedFrame, Source, open_source
from sr_codec.media.writer import FrameWriter, check_frame_output, open_frame_writer

__all__ = [
    "CodedFrame",
    "FrameWriter",
    "InputOptions",
    "PathLike",
    "Source",
    "Span",
    "atomic_output",
    "check_frame_output",
    "check_output",
    "open_frame_writer",
    "open_source",
    "upright",
    "upright_format",
]
