"""The shared section: content that one group sends and later groups use. Adaptive mode's fitted weights are such."""

from __future__ import annotations

import zlib
from dataclasses import replace

from sr_codec.side_info.group import Group

SHARED_TAG = 3
REFERENCE_TAG = 4
_REFERENCE_BYTES = 3


def reference_to(content: bytes) -> bytes:
    """What a group sends in place of a shared section that an earlier group sent."""
    return zlib.crc32(content).to_bytes(4)[-_REFERENCE_BYTES:]


def lacks_shared(group: Group) -> bool:
    """Whether the group refers to a shared section that it does not hold."""
    return group.version > 1 and REFERENCE_TAG in group.sections and SHARED_TAG not in group.sections


class SharedSection:
    """Remembers the latest shared section of the groups that it sees, in their order."""

    def __init__(self) -> None:
        self._content = b""
        self._reference: bytes | None = None

    def supply(self, group: Group) -> Group:
        """The group with the shared section that it refers to, if that is the one remembered."""
        if group.version > 1 and SHARED_TAG in group.sections:
            self._content = group.sections[SHARED_TAG]
            self._reference = reference_to(self._content)
        elif lacks_shared(group) and group.sections[REFERENCE_TAG] == self._reference:
            return replace(group, sections={**group.sections, SHARED_TAG: self._content})
        return group
