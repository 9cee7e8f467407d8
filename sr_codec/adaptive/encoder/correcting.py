"""The last word on each frame: the real decoder makes it, and the encoder corrects it against the source."""

from __future__ import annotations

from collections import deque
from contextlib import closing
from dataclasses import replace

from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.corrections import Correction, Corrections, Method
from sr_codec.adaptive.decoder import GroupDecoder
from sr_codec.adaptive.decoder.atoms import with_atoms
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.working import widen
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.cost import Price, Regions, region_errors
from sr_codec.adaptive.encoder.guessing import Judged, make_frame, price_between
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.pursuit import atom_step, find_atoms
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.frame import Planes
from sr_codec.side_info import Group
from sr_codec.side_info.message import VERSION
from sr_codec.side_info.shared import SHARED_TAG

_UPSCALED_BITS = 6


def choose_corrections(job: Job, group: CodedGroup, maker: FrameMaker, price: Price) -> Corrections:
    chooser = _Chooser(maker, group.source, price, with_atoms=job.preset.atoms)
    pictures = (frame.planes for frame in group.pictures)
    with closing(GroupDecoder(job.threads, chooser)) as decoder:
        deque(decoder.rebuild(_uncorrected(job, group, maker), pictures), maxlen=0)
    return Corrections(chooser.chosen, chooser.step)


def _uncorrected(job: Job, group: CodedGroup, maker: FrameMaker) -> Group:
    """The group as a decoder will get it, but for its corrections."""
    sections = {section.TAG: section.write(maker.recipe, job.format, len(group.pictures))}
    if maker.network and maker.network.weights_section is not None:
        sections[SHARED_TAG] = maker.network.weights_section
    durations = tuple(duration for _, duration in group.source.times)
    return Group("adaptive", job.format, durations, group.coded, 0, sections, VERSION)


class _Chooser:
    """The `Corrector` that decides each step as the decoder comes to it."""

    def __init__(self, maker: FrameMaker, source: Spool, price: Price, *, with_atoms: bool) -> None:
        self._maker, self._source, self._price, self._with_atoms = maker, source, price, with_atoms
        self._prices: dict[int, Price] = {}
        self._errors: dict[int, list[Regions]] = {}
        self.chosen = [Correction()] * len(source)
        self.step = atom_step(price)

    def coded(self, place: int, result: Planes, upscaled: Planes) -> Planes:
        source = widen(self._source.picture(place))
        usual, plain = region_errors(result, source), region_errors(upscaled, source)
        price = self._prices[place] = self._price.near(float(min(usual[0].mean(), plain[0].mean())))
        if price.bits(usual) <= price.bits(plain) + _UPSCALED_BITS:
            return result
        self.chosen[place] = Correction(Method.UPSCALED)
        return upscaled

    def dropped(self, place: int, ends: tuple[int, int], before: Planes, after: Planes) -> Planes:
        around = Judged(before, self._errors[ends[0]]), Judged(after, self._errors[ends[1]])
        price = self._prices[place] = price_between(self._price, *around)
        made = make_frame(self._maker, widen(self._source.picture(place)), *around, price)
        self.chosen[place] = made.correction
        return made.frame.planes

    def repaired(self, place: int, planes: Planes) -> Planes:
        source = widen(self._source.picture(place))
        errors = self._errors[place] = region_errors(planes, source)
        if not self._with_atoms:
            return planes
        atoms = find_atoms(planes, source, errors, self._maker.size, self._prices[place], self.step)
        self.chosen[place] = replace(self.chosen[place], atoms=atoms)
        return with_atoms(planes, atoms, self.step)
