"""What must be decided from the first frame of live video: the base's size, and a first guess at its error."""

from __future__ import annotations

from sr_codec.adaptive.encoder.cost import expected_error
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.sizes import allowed_scales
from sr_codec.frame import Frame


def choose_opening(job: Job, frames: list[Frame]) -> tuple[float, float]:
    return allowed_scales(job)[0], 20
