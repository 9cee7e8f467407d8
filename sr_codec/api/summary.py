"""What a whole-file call reports while it runs, and when it ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[int, int | None], None]
"""Called with the frames done and their total, which is an estimate or None."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The frames that a call wrote. `video_bytes` is the coded video that it wrote or, if it decodes, read."""

    frames: int
    duration_s: float
    video_bytes: int
    crf: float | None = None
    """The CRF that an encode with `min_vmaf` chose."""
    vmaf: float | None = None
    """The mean VMAF that it measured on the decoded video."""

    @property
    def rate_kbps(self) -> float:
        return self.video_bytes * 8 / 1000 / self.duration_s if self.duration_s else 0.0
