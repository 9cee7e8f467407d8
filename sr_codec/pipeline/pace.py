"""Decides when a live encoder has fallen behind, how much less it does then, and when it does more again."""

from __future__ import annotations

import logging

log = logging.getLogger(__name__)

MOST_HASTE = 4
"""What each step leaves out is the mode's affair. At the last, frames may be skipped too."""

_ALLOWED, _SKIP_FROM, _SKIP_AT_ANY_HASTE = 0.15, 0.3, 2  # backlogs, in latencies
_CHECK_S = 0.25
_RECOVERING = 0.1  # the least share of the time by which a backlog must shrink to be left alone
_MOST_READING = 0.9  # of the time: where reading alone is too slow, skipping must still come to an end
_IDLE = 0.5  # a load that leaves room for more work
_SHORTEST_CALM_S, _LONGEST_CALM_S = 10.0, 640.0


class Pace:
    """The backlog is how long a frame that came on time has waited for the encoder. Times are seconds."""

    def __init__(self, latency: float) -> None:
        self.haste = 0
        self.backlog = 0.0
        self._latency = latency
        self._since_check = self._at_check = 0.0
        self._strikes = 0
        self._calm_needed = _SHORTEST_CALM_S
        self._calm = self._calm_work = 0.0
        self._has_eased = self._has_warned = False

    @property
    def must_skip(self) -> bool:
        return self.backlog > self._latency * (_SKIP_FROM if self.haste == MOST_HASTE else _SKIP_AT_ANY_HASTE)

    def note(self, step: float, work: float, waited: float, reading: float = 0) -> None:
        """The frame before took `work`. This one is `step` later in the video, was `waited` for, and took `reading`
        of CPU time to read.

        A wait for a slow source is no backlog. But a short one while there is a backlog must have been ours.
        """
        is_ours = self.backlog > _ALLOWED * self._latency and waited < step / 2
        work += waited if is_ours else min(waited, reading, _MOST_READING * step)
        self.backlog = max(self.backlog + work - step, 0)
        if self.must_skip:
            self._warn()
        self._since_check += max(step, work)
        if self._since_check >= _CHECK_S:
            self._check()
        self._calm, self._calm_work = self._calm + step, self._calm_work + work
        if self._calm >= self._calm_needed:
            if self.haste and self._calm_work < _IDLE * self._calm:
                self.haste, self._has_eased = self.haste - 1, True
            self._calm = self._calm_work = 0.0

    def _check(self) -> None:
        """One hiccup is let pass: it takes two checks in a row that find a backlog that is not shrinking."""
        is_behind = self.backlog > max(_ALLOWED * self._latency, self._at_check - _RECOVERING * self._since_check)
        self._strikes = self._strikes + 1 if is_behind or self.must_skip else 0
        self._since_check, self._at_check = 0.0, self.backlog
        if self._strikes < 2:
            return
        self._warn()
        self.haste = min(self.haste + 1, MOST_HASTE)
        self._calm = self._calm_work = 0.0
        if self._has_eased:
            self._has_eased, self._calm_needed = False, min(2 * self._calm_needed, _LONGEST_CALM_S)

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "this machine or the output cannot keep up with the video, so at times the encoder does less: "
                "the picture is worse, and frames may be skipped"
            )
