"""Frames that arrive while the player starts would delay live video for good, so it plays them off a little faster."""

from __future__ import annotations

_FASTER = 1.1
_SPAN_S = 1
_WAITING_SHARE = 0.2  # of a span: a file or a download is not waited for so steadily
_SPANS_OF_PROOF = 2
_TOO_MUCH_S, _ENOUGH_S = 0.5, 0.25  # in the player's cache


class CatchUp:
    """Input is live if it comes no faster than it plays. Times are seconds."""

    def __init__(self) -> None:
        self.speed = 1.0
        self._played = self._waited = 0.0
        self._live_spans = 0

    def note_packet(self, duration: float, waited: float) -> bool:
        """Return whether it is time for `choose_speed`."""
        self._played, self._waited = self._played + duration, self._waited + waited
        if self._played < _SPAN_S:
            return False
        self._live_spans = self._live_spans + 1 if self._waited >= _WAITING_SHARE * self._played else 0
        self._played = self._waited = 0.0
        return True

    def choose_speed(self, cached: float) -> float:
        is_late = cached > (_TOO_MUCH_S if self.speed == 1 else _ENOUGH_S)
        self.speed = _FASTER if is_late and self._live_spans >= _SPANS_OF_PROOF else 1.0
        return self.speed
