"""The fewest bytes that decode to a given mean VMAF."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sr_codec import base, vmaf
from sr_codec.api.decoder import Decoder
from sr_codec.api.summary import Progress
from sr_codec.api.targets.curve import Curve
from sr_codec.api.targets.passes import MAX_PASSES, Pass, Passes
from sr_codec.api.targets.samples import OwnCoder, Samples, at_crf
from sr_codec.api.targets.survey import LOGIT_PER_QP, Survey, crf_at, logit, usual_crf
from sr_codec.errors import SettingsError
from sr_codec.frame import ANY_SIZE, Plane
from sr_codec.media import InputOptions, Source
from sr_codec.settings import EncodeSettings

log = logging.getLogger(__name__)

_BELOW, _ABOVE = 0.5, 2.0  # how far from the asked VMAF a pass may land
_LEAST_STEP_QP = 0.3
_WORTH_SAMPLING = 0.3  # the greatest share of the frames: beyond it, whole passes are the better trials


def window(min_vmaf: float) -> tuple[float, float, float]:
    """The lowest VMAF that will do, the one to aim at, and the highest. Near 100 each point costs many bytes."""
    above = min(_ABOVE, (100 - min_vmaf) / 3)
    return min_vmaf - _BELOW, min_vmaf + above / 4, min_vmaf + above


def require_vmaf(video: Source, option: str) -> None:
    if reason := vmaf.obstacle(video.format):
        raise SettingsError(f"{option} measures VMAF, but {reason}")


def reach_vmaf(video: Source, settings: EncodeSettings, passes: Passes) -> Pass:
    """Samples only choose the first CRF, since they miss what a long run gains. Every pass is measured in full."""
    assert settings.min_vmaf is not None
    require_vmaf(video, "--min-vmaf")
    codec, (low, aim, high) = base.codec_named(settings.codec), window(settings.min_vmaf)
    crf, curve = _first_crf(video, settings, aim, passes.progress), Curve(LOGIT_PER_QP)
    scores: dict[float, float] = {}
    best: Pass | None = None
    while crf not in scores and len(scores) < MAX_PASSES:
        if scores:
            log.warning("CRF %g gave VMAF %.1f; encoding again at CRF %g", *list(scores.items())[-1], crf)
        made = passes.encode(at_crf(settings, crf))
        scores[crf] = score = _measure(video, made.path, settings.threads, passes.progress)
        made = replace(made, summary=replace(made.summary, crf=crf, vmaf=score))
        if low <= score <= high:
            return best if best and best.file_bytes < made.file_bytes else made
        if score > high and (best is None or made.file_bytes < best.file_bytes):
            best = made
        passes.keep_only(best)
        curve.add(codec.qp_of(crf), logit(score))
        qp = curve.x_at(logit(aim))
        if best is None:  # keep going finer, so that a refusal rests on the finest CRF
            qp = min(qp, codec.qp_of(crf) - _LEAST_STEP_QP) if len(scores) < MAX_PASSES - 1 else 0
        crf = crf_at(codec, qp)
    if best is None:
        raise SettingsError(
            f"{video.name}: min_vmaf {settings.min_vmaf:g} is out of reach: "
            f"the most that these settings gave is {max(scores.values()):.1f}"
        )
    if (best.summary.vmaf or 0) > settings.min_vmaf + _ABOVE:
        log.warning("no CRF came nearer to VMAF %g from above than %.1f", settings.min_vmaf, best.summary.vmaf)
    return best


def _first_crf(video: Source, settings: EncodeSettings, aim: float, progress: Progress | None) -> float:
    samples, crf = Samples(video, settings.threads, progress), usual_crf(base.codec_named(settings.codec), aim)
    if samples.share > _WORTH_SAMPLING:
        return crf
    return Survey(samples, OwnCoder(samples, settings)).crf_for_vmaf(aim, crf)


def _measure(video: Source, encoded: Path, threads: int | None, progress: Progress | None) -> float:
    def pairs(decoder: Decoder) -> Iterator[tuple[Plane, Plane]]:
        frames = decoder._frames  # without the Decoder's notice of a change of aspect, which does not matter here
        for count, (original, decoded) in enumerate(zip(video.frames(), frames, strict=True), 1):
            yield original.y, decoded.y
            if progress:
                progress(count, video.frame_count)

    with Decoder(encoded, options=InputOptions(max_size=ANY_SIZE), threads=threads) as decoder:
        return vmaf.mean_vmaf(pairs(decoder), video.format, threads)
