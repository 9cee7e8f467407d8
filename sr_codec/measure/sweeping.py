"""Runs a sweep: clips in; results.json, results.csv and report.html out."""

from __future__ import annotations

import itertools
import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from sr_codec import media
from sr_codec.api.summary import Progress
from sr_codec.checks import check_workers
from sr_codec.errors import Error, OutputError
from sr_codec.executor import Outcome, run_jobs, usable_cores, versions
from sr_codec.measure import store, systems
from sr_codec.measure.anchors import PlainSettings
from sr_codec.measure.clips import Clip, Footage, examine, find_clips
from sr_codec.measure.deltas import clip_deltas, mean_deltas, tested_systems
from sr_codec.measure.estimate import Forecast
from sr_codec.measure.example import ExampleJob, Measured, plan_example
from sr_codec.measure.point import PointJob
from sr_codec.measure.report import render_report
from sr_codec.measure.results import VERSION, ClipEntry, Failure, Measurement, SweepResults
from sr_codec.measure.settings import SweepSettings, System, systems_of
from sr_codec.measure.spreadsheet import as_csv
from sr_codec.media.atomic import reporting_write_errors

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Stored = TypeVar("_Stored", PointJob, ExampleJob)

_log = logging.getLogger(__name__)
_OUTPUTS = ("results.json", "results.csv", "report.html")


def sweep(
    clips: media.PathLike | Clip | Iterable[media.PathLike | Clip],
    output: media.PathLike,
    settings: SweepSettings | None = None,
    *,
    options: media.InputOptions | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    announce: Callable[[str], None] | None = None,
    progress: Progress | None = None,
) -> SweepResults:
    """Measure rate and quality on video files, or folders of them, and return what goes into results.json.

    Points run on `jobs` local processes (default: one per core) or on the Dask `scheduler`; those that the folder
    `output` holds already are not measured again. What fails is logged and listed under "failures", and the rest goes
    on: this raises only if nothing could be measured. `force` overwrites results that no sweep left in `output`.
    `announce` hears lines for people, on what is to be done and how long it may take.
    """
    settings = settings or SweepSettings()
    check_workers(jobs, scheduler)
    point_settings = {system: systems.point_settings(system, settings) for system in systems_of(settings)}
    found = find_clips([clips] if isinstance(clips, str | os.PathLike | Clip) else clips, settings, options)
    kept = store.Store(Path(output).absolute())
    _check_directory(kept.directory, force, [clip.path for clip in found])
    run = _Run(jobs, scheduler, progress)
    plans = [
        {
            system: [PointJob(footage, coded_with, settings.vmaf, kept) for coded_with in point_settings[system]]
            for system in point_settings
        }
        for footage in run.examine(found)
    ]
    with reporting_write_errors(output):
        (kept.directory / store.FOLDER).mkdir(parents=True, exist_ok=True)
    run.measure([job for plan in plans for curve in plan.values() for job in curve], announce)
    measured = [run.collect(plan) for plan in plans]
    if not run.records:
        raise next(iter(run.errors.values()))
    examples = [_plan_examples(curves) for curves in measured]
    run.complete(run.missing([job for group in examples for job in group]))
    entries = [run.clip_entry(*parts) for parts in zip(plans, measured, examples, strict=True)]
    results: SweepResults = {
        "version": VERSION,
        "versions": dict(versions()),
        "settings": json.loads(json.dumps(asdict(settings))),
        "systems": [systems.entry(system) for system in point_settings],
        "summary": mean_deltas(entries),
        "failures": run.failures,
        "clips": entries,
    }
    kept.tidy(run.records)
    for name, text in zip(_OUTPUTS, (json.dumps(results), as_csv(results), render_report(results)), strict=True):
        with media.atomic_output(kept.directory / name, force=True) as temporary:
            temporary.write_bytes(text.encode())
    return results


def _check_directory(directory: Path, force: bool, inputs: Sequence[media.PathLike]) -> None:
    with reporting_write_errors(directory):
        if directory.is_dir():
            for name in _OUTPUTS:
                media.check_output(directory / name, force=force or (directory / store.FOLDER).is_dir(), inputs=inputs)
        elif directory.exists():
            raise OutputError(f"{directory}: is not a folder")


def _plan_examples(curves: dict[System, list[Measured]]) -> list[ExampleJob]:
    """Each tested system beside the fairest anchor: on its own codec, and Model I for classic mode, else the ladder."""
    tested = {entry["name"] for entry in tested_systems([systems.entry(system) for system in curves])}
    jobs = []
    for system, curve in curves.items():
        kinds = ("full", "ladder", "model1") if system.kind == "classic" else ("model1", "full", "ladder")
        anchors = [other for other in curves if other.anchor and other.name not in tested and curves[other]]
        if system.name in tested and system.kind != "ladder" and curve and anchors:
            ranks = {a: (a.codec == system.codec, kinds.index(a.kind) if a.kind in kinds else -1) for a in anchors}
            jobs.append(plan_example(curve, curves[max(ranks, key=ranks.__getitem__)]))
    return jobs


def _work(job: PointJob | ExampleJob) -> object:
    record = job.run()
    job.store.save(job.key, record)
    return record


@dataclass
class _Run:
    """Hands out a sweep's jobs, and holds what came of them by key."""

    processes: int | None
    scheduler: str | None
    progress: Progress | None
    records: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, Error] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)

    def examine(self, clips: Sequence[Clip]) -> list[Footage]:
        outcomes = {outcome.job: outcome for outcome in self._outcomes(examine, clips)}
        if all(outcome.error for outcome in outcomes.values()):
            outcomes[clips[0]].value()
        for clip in clips:
            if error := outcomes[clip].error:
                self._fail(clip, "reading", error)
        return [footage for clip in clips if (footage := outcomes[clip].result)]

    def measure(self, points: Sequence[PointJob], announce: Callable[[str], None] | None) -> None:
        missing = self.missing(points)
        forecast = Forecast(missing)
        if announce and missing:
            cores = None if self.scheduler else min(self.processes or usable_cores(), usable_cores())
            kept = f" ({len(self.records)} are there already)" if self.records else ""
            announce(f"{len(missing)} points to measure{kept}: {forecast.guess(cores)}")

        counter = itertools.count(1)

        def report(key: str) -> None:
            if announce and (line := forecast.revised(key)):
                announce(line)
            if self.progress:
                self.progress(next(counter), len(missing))

        self.complete(missing, report)

    def missing(self, jobs: Sequence[_Stored]) -> list[_Stored]:
        """Load what the store has, and return the rest, each once."""
        distinct = {job.key: job for job in jobs}
        self.records |= {key: record for key, job in distinct.items() if (record := job.store.load(key))}
        return [job for key, job in distinct.items() if key not in self.records]

    def complete(self, jobs: Sequence[PointJob | ExampleJob], finished: Callable[[str], None] | None = None) -> None:
        for outcome in self._outcomes(_work, jobs):
            if outcome.error:
                self.errors[outcome.job.key] = outcome.error
            else:
                self.records[outcome.job.key] = outcome.result
            if finished:
                finished(outcome.job.key)

    def collect(self, plan: dict[System, list[PointJob]]) -> dict[System, list[Measured]]:
        curves: dict[System, list[Measured]] = {system: [] for system in plan}
        for system, curve in plan.items():
            failed = [job for job in curve if job.key in self.errors]
            if len(failed) == len(curve) and len({str(self.errors[job.key]) for job in failed}) == 1:
                self._fail(curve[0].footage.clip, system.name, self.errors[curve[0].key])
                continue
            for job in curve:
                if job in failed:
                    self._fail(job.footage.clip, f"{system.name} at {_describe(job.coded_with)}", self.errors[job.key])
                else:
                    measurement: Measurement = self.records[job.key]
                    curves[system].append((job, {"system": system.name, **measurement}))
        return curves

    def clip_entry(
        self, plan: dict[System, list[PointJob]], curves: dict[System, list[Measured]], examples: Sequence[ExampleJob]
    ) -> ClipEntry:
        footage = next(iter(plan.values()))[0].footage
        points = [point for curve in curves.values() for _, point in curve]
        for job in examples:
            if job.key in self.errors:
                self._fail(footage.clip, f"the crops of {job.system[1]['system']}", self.errors[job.key])
        return {
            "name": str(footage.clip.name),
            "skip": footage.clip.skip or 0,
            "frames": footage.count,
            "width": footage.format.width,
            "height": footage.format.height,
            "bit_depth": footage.format.bit_depth,
            "rotation": footage.format.rotation,
            "duration_s": float(footage.duration),
            "sha256": footage.sha256,
            "points": points,
            "deltas": clip_deltas(points, [systems.entry(system) for system in curves]),
            "examples": [self.records[job.key] for job in examples if job.key in self.records],
        }

    def _outcomes(self, function: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> Iterator[Outcome[_Job, _Result]]:
        with closing(run_jobs(function, jobs, processes=self.processes, scheduler=self.scheduler)) as outcomes:
            yield from outcomes

    def _fail(self, clip: Clip, task: str, error: Error) -> None:
        text = str(error).encode(errors="replace").decode()
        self.failures.append({"clip": str(clip.name), "task": task, "error": text})
        if self.records or task == "reading":
            _log.warning("%s, %s failed: %s", clip.name, task, text)


def _describe(coded_with: systems.PointSettings) -> str:
    rate = f"CRF {coded_with.crf:g}" if coded_with.bitrate is None else f"{coded_with.bitrate / 1000:g} kb/s"
    return rate + (
        f", scale {coded_with.scale:.3g}" if isinstance(coded_with, PlainSettings) and coded_with.scale != 1 else ""
    )
