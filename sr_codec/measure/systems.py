"""The encodes that make up each system's curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sr_codec import base
from sr_codec.errors import SettingsError
from sr_codec.measure.anchors import PlainSettings
from sr_codec.measure.results import SystemEntry
from sr_codec.measure.settings import KINDS, PAPER_KINDS, SweepSettings, System, adaptive_settings
from sr_codec.settings import EncodeSettings

PointSettings = EncodeSettings | PlainSettings

_DEFAULT_CRFS = (28, 33, 38, 43)  # on the default codec's scale
_SCALES = {"half": (2,), "bicubic": (2,), "ladder": (1, 4 / 3, 3 / 2, 2, 3)}
_QP_PER_DOUBLING = 8  # how much finer a picture of half the size must be coded to come near the same quality
_LADDER_OVERSHOOT_QP = 5


def entry(system: System) -> SystemEntry:
    kind, encoder = KINDS[system.kind], base.codec_named(system.codec).label
    label = f"{kind} {encoder}" if system.kind in ("full", "half") else f"{kind} ({encoder})"
    return {"name": system.name, "label": label, "is_anchor": system.anchor}


def point_settings(system: System, settings: SweepSettings) -> list[PointSettings]:
    if settings.bitrates:
        return [replace(rung, bitrate=rate) for rung in _rungs(system, settings) for rate in settings.bitrates]
    codec = base.codec_named(system.codec)
    crfs = _crfs(settings, codec)
    if system.kind == "ladder":  # so that no rung ends where it is still the best
        crfs.append(round(codec.coarser(crfs[-1], _LADDER_OVERSHOOT_QP), 2))
    encodes = (replace(rung, crf=_rung_crf(rung, crf, codec)) for rung in _rungs(system, settings) for crf in crfs)
    return list(dict.fromkeys(encodes))


def _rungs(system: System, settings: SweepSettings) -> list[PointSettings]:
    if system.anchor:
        scaler = "BICUBIC" if system.kind == "bicubic" else "LANCZOS"
        return [
            PlainSettings(system.codec, scale=scale, scaler=scaler, paper_gop=system.kind in PAPER_KINDS)
            for scale in _SCALES.get(system.kind, (1,))
        ]
    mode, _, preset = system.kind.partition("-")
    if mode == "classic":
        return [EncodeSettings(mode=mode, codec=system.codec, threads=1)]
    return [replace(adaptive_settings(settings, system.codec), preset=preset or EncodeSettings.preset, threads=1)]


def _rung_crf(rung: PointSettings, crf: float, codec: base.BaseCodec) -> float:
    if isinstance(rung, PlainSettings) and not rung.paper_gop:
        crf -= round(crf - codec.coarser(crf, -_QP_PER_DOUBLING * math.log2(rung.scale)))
    return float(codec.clamped(crf))


def _crfs(settings: SweepSettings, codec: base.BaseCodec) -> list[float]:
    if not settings.crfs:
        return _translate(_DEFAULT_CRFS, base.codec_named(EncodeSettings.codec), codec)
    given = base.codec_named(settings.codec)
    for crf in settings.crfs:
        if given.clamped(crf) != crf:
            raise SettingsError("crf must be from {} to {} for {}, not {:g}".format(*given.crf_range, given.name, crf))
    return _translate(settings.crfs, given, codec)


def _translate(crfs: Sequence[float], source: base.BaseCodec, target: base.BaseCodec) -> list[float]:
    """CRFs of about the same quality on another codec's scale, drawn together where that scale ends."""
    if source.crf_scale == target.crf_scale:
        return list(crfs)
    qps = [source.qp_of(crf) for crf in crfs]
    low, high = (target.qp_of(target.crf_of(qp)) for qp in (qps[0], qps[-1]))
    return [round(target.crf_of(low + (high - low) * (qp - qps[0]) / (qps[-1] - qps[0] or 1))) for qp in qps]
