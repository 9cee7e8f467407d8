"""A live message leaves before its frames are coded, so their error is taken to be that of the frames just before."""

from __future__ import annotations

from collections import deque
from statistics import fmean

from sr_codec import base
from sr_codec.adaptive.decoder.working import block_errors, widen
from sr_codec.adaptive.encoder.cost import LEAST_ERROR
from sr_codec.adaptive.encoder.strength import strength_for, strength_of
from sr_codec.frame import Frame, Packet

_REMEMBERED = 6  # frames


class Feedback:
    """Decodes one run of the base encoder as its packets leave. Until then, `error` stands for what it will find."""

    def __init__(self, codec: base.BaseCodec, error: float) -> None:
        self._decoder = base.RunningDecoder(codec, threads=1)
        self._inputs: deque[Frame] = deque()
        self._errors: deque[float] = deque([error], _REMEMBERED)
        self._strengths: deque[int] = deque([strength_for(error)], _REMEMBERED)

    @property
    def error(self) -> float:
        """The squared error that coding adds to the base."""
        return fmean(self._errors) + LEAST_ERROR

    @property
    def strength(self) -> int:
        return round(fmean(self._strengths))

    def note_input(self, frame: Frame) -> None:
        self._inputs.append(frame)

    def note_output(self, packet: Packet) -> None:
        for frame in self._decoder.send(packet):
            wanted, decoded = widen(self._inputs.popleft().planes)[0], widen(frame.planes)[0]
            self._errors.append(float(block_errors(wanted, decoded).mean()))
            self._strengths.append(strength_of(wanted, decoded))
