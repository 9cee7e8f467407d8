"""What both ends of classic mode agree on: the map's section, the base's size and each frame's sampling phase."""

from __future__ import annotations

import numpy as np

from sr_codec.errors import StreamError
from sr_codec.frame import VideoFormat
from sr_codec.side_info.group import BlockClass, ClassMap, Group, map_shape

MAP_TAG = 1
GROUP_FRAMES = 6  # BBIBBP
GROUP_LEAD = 2


_SHIFTS = np.array([6, 4, 2, 0], np.uint8)


def base_shape(format: VideoFormat) -> tuple[int, int]:
    """Rows and columns of base luma: half the picture's, rounded up to an even number."""
    return -(-format.height // 4) * 2, -(-format.width // 4) * 2


def pack_map(classes: ClassMap) -> bytes:
    """Two bits a block in raster order, high bits first, padded with zeros."""
    padded = np.pad(classes.ravel(), (0, -classes.size % 4))
    return bytes(np.bitwise_or.reduce(padded.reshape(-1, 4) << _SHIFTS, axis=1))


def class_map(group: Group) -> ClassMap:
    """The map that a group carries. Raises StreamError if it is missing or malformed."""
    rows, columns = map_shape(group.format)
    section = np.frombuffer(group.sections.get(MAP_TAG, b""), np.uint8)
    if section.size != -(-rows * columns // 4):
        raise StreamError(f"the class map has {section.size} bytes, which does not fit {columns}x{rows} blocks")
    classes = (section[:, None] >> _SHIFTS & 3).astype(np.uint8).ravel()[: rows * columns].reshape(rows, columns)
    if classes.max() > max(BlockClass):
        raise StreamError("the class map names a class that does not exist")
    return classes


def phases(length: int, lead: int) -> list[int]:
    """Which sample of each 2x2 cell a group's frames keep in T blocks, as 2 x row + column.

    Barreto et al. (2007): 0 in the I frame (eq. 22), 1 in the P frame (eq. 23), 2 and 3 in turn in B frames
    (eqs. 24, 25). A last group that is too short to have an I frame keeps phase 0 in its P frame.
    """
    before = [2 + index % 2 for index in range(lead)]
    after = [2 + index % 2 for index in range(length - lead - 2)]
    return [*before, 0, *after, 1][:length]
