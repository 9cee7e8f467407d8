"""The side information: one message for each group of frames, carried inside the base stream."""

from __future__ import annotations

from sr_codec.side_info.group import BLOCK_SIDE, MAX_FRAMES, MAX_LEAD, BlockClass, ClassMap, Group, map_shape
from sr_codec.side_info.message import attach, pack, unpack

__all__ = [
    "BLOCK_SIDE",
    "MAX_FRAMES",
    "MAX_LEAD",
    "BlockClass",
    "ClassMap",
    "Group",
    "attach",
    "map_shape",
    "pack",
    "unpack",
]
