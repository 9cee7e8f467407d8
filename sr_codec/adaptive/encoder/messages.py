"""From a coded base to its messages: fitted weights for the interval, then each group's recipe and corrections."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice

from sr_codec import side_info
from sr_codec.adaptive import corrections
from sr_codec.adaptive import recipe as recipe_section
from sr_codec.adaptive.corrections import Corrections
from sr_codec.adaptive.decoder.fitted import fitted_network
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.network import Network
from sr_codec.adaptive.decoder.working import widen
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.correcting import choose_corrections
from sr_codec.adaptive.encoder.cost import Price
from sr_codec.adaptive.encoder.decoding_budget import choose_network
from sr_codec.adaptive.encoder.fitting import fit_recipe
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.memory import release_freed_memory
from sr_codec.adaptive.encoder.spool import Spool, spooled
from sr_codec.adaptive.encoder.strength import strength_of
from sr_codec.adaptive.encoder.tools import Shot
from sr_codec.adaptive.encoder.training import Fitter
from sr_codec.adaptive.recipe import Recipe
from sr_codec.frame import Frame, Packet
from sr_codec.side_info import BlockClass
from sr_codec.side_info.message import VERSION

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CodedShot:
    shot: Shot
    base_input: Spool
    packets: list[Packet]


def with_messages(job: Job, shots: Sequence[CodedShot], price: Price, fitter: Fitter) -> list[Packet]:
    """The shots' packets, with each group's message in the packet of its first frame."""
    packets: list[Packet] = []
    groups: dict[int, CodedGroup] = {}  # by the index of that packet
    with ExitStack() as stack:
        for shot in shots:
            decoded = (Frame(*picture, Fraction(), Fraction()) for picture in job.decode(shot.packets))
            pictures = stack.enter_context(spooled(decoded, shot.base_input.format))
            groups |= {len(packets) + carrier: group for carrier, group in _coded_groups(job, shot, pictures)}
            packets += shot.packets
        network = choose_network(job, [kept for group in groups.values() for kept in group.coded])
        fitter.fit(network, [group for group in groups.values() if group.stills is None])
        changed = None if fitter.section is None else fitted_network(network, fitter.section)
        usable = [changed if group.stills is None else None for group in groups.values()]
        # Fitting a recipe keeps only one core busy, so the next group's is fitted while this one is corrected.
        fitting = ThreadPoolExecutor(1)
        stack.callback(fitting.shutdown, cancel_futures=True)
        recipes = fitting.map(partial(_recipe_of, job, network), groups.values(), usable)
        for (carrier, group), recipe, fitted in zip(groups.items(), recipes, usable, strict=True):
            release_freed_memory()
            message = _message(job, group, recipe, fitted, price, fitter)
            packets[carrier] = side_info.attach(job.codec, packets[carrier], message)
    return packets


def _coded_groups(job: Job, coded: CodedShot, pictures: Spool) -> Iterator[tuple[int, CodedGroup]]:
    """Each with the index of the packet that carries its message."""
    shot, packets, start = coded.shot, coded.packets, 0
    shown = sorted(range(len(packets)), key=lambda n: packets[n].time or 0)

    def strength(n: int) -> int:
        return strength_of(widen(coded.base_input.picture(n))[0], widen(pictures.picture(n))[0])

    strengths = job.map(strength, range(len(pictures)))
    for frames in shot.groups:
        end = start + len(shot.kept(frames))
        group = CodedGroup(
            source=shot.source[frames.start : frames.stop],
            coded=tuple(n not in shot.dropped for n in frames),
            pictures=pictures[start:end],
            strengths=tuple(islice(strengths, end - start)),
            stills=shot.stills.get(frames),
            base_bytes=sum(len(packets[n].data) for n in shown[start:end]),
            coding_error=shot.coding_error,
        )
        yield shown[start], group
        start = end


def _recipe_of(job: Job, network: int, group: CodedGroup, fitted: Network | None) -> Recipe:
    start = Recipe(network, job.motion_block, True, group.strengths, stills=group.stills)
    return fit_recipe(job, group, start, fitted)


def _message(
    job: Job, group: CodedGroup, recipe: Recipe, fitted: Network | None, price: Price, fitter: Fitter
) -> side_info.Group:
    chosen = choose_corrections(job, group, FrameMaker(recipe, job.format, fitted), price)
    sections = {recipe_section.TAG: recipe_section.write(recipe, job.format, len(group.pictures))}
    if fitted and recipe.network:
        sections |= fitter.sections_to_send()
    if written := corrections.write(chosen, job.format, group.coded):
        sections[corrections.TAG] = written
    _log_group(job, group, recipe, chosen, len(written))
    durations = tuple(duration for _, duration in group.source.times)
    return side_info.Group("adaptive", job.format, durations, group.coded, 0, sections, VERSION)


def _log_group(job: Job, group: CodedGroup, recipe: Recipe, chosen: Corrections, correction_bytes: int) -> None:
    running = (recipe.class_map(job.format) != BlockClass.F).mean() if recipe.network else 0
    hints, atoms = sum(len(f.hints) for f in chosen.frames), sum(len(f.atoms) for f in chosen.frames)
    log.info(
        "group at %.2f s: %d bytes of base; network on %.0f%% of blocks, %d filters; %d hints and %d atoms in %d bytes",
        *(group.source.times[0][0], group.base_bytes, 100 * running, len(recipe.filters), hints, atoms),
        correction_bytes,
    )
