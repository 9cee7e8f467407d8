"""VMAF and VMAF-NEG, from the libvmaf in PyAV's FFmpeg."""

from __future__ import annotations

import contextlib
import gc
import itertools
import json
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import av.filter
import numpy as np

from sr_codec.executor import usable_cores
from sr_codec.frame import Plane, VideoFormat

MIN_SIDE = 33  # libvmaf halves a picture four times, and its filters need a few samples after that
_MODELS = {"vmaf": "vmaf_v0.6.1", "vmaf_neg": "vmaf_v0.6.1neg"}
_BATCH_FRAMES = 2000  # libvmaf holds every frame's features until it is closed
_TICK = Fraction(1, 25)


def obstacle(format: VideoFormat) -> str | None:
    """Why VMAF cannot be measured on such a video, if it cannot."""
    if "libvmaf" not in av.filter.filters_available:
        return "this build of PyAV has no libvmaf"
    if min(format.width, format.height) < MIN_SIDE:
        return f"it needs pictures of at least {MIN_SIDE}x{MIN_SIDE}"
    return None


def mean_vmaf(pairs: Iterable[tuple[Plane, Plane]], format: VideoFormat, threads: int | None) -> float:
    """Of one or more pairs of reference and distorted luma, in memory that does not grow with their number.

    The pictures are turned as a player shows them, since VMAF depends on which way up they are.
    """
    turns = format.rotation // 90
    if turns % 2:
        format = replace(format, width=format.height, height=format.width)
    rest = ((np.rot90(reference, turns), np.rot90(distorted, turns)) for reference, distorted in pairs)
    total, count = 0.0, 0
    for first in rest:
        with contextlib.closing(VmafMeter(format, models=("vmaf",), threads=threads or usable_cores())) as meter:
            for pair in itertools.chain([first], itertools.islice(rest, _BATCH_FRAMES - 1)):
                meter.add(*pair)
            scores = meter.finish()["vmaf"]
        total, count = total + sum(scores), count + len(scores)
    return total / count


class VmafMeter:
    """Takes pairs of luma planes, the only planes that the models look at. Close it after use.

    Only one pair in `every` is scored, but all must be added, since a score depends on the motion around its frame.
    """

    def __init__(
        self, format: VideoFormat, every: int = 1, *, models: Iterable[str] = _MODELS, threads: int = 1
    ) -> None:
        self._models = tuple(models)
        self._folder = tempfile.TemporaryDirectory(prefix="sr-codec-")
        self._log = Path(self._folder.name, "vmaf.json")
        self._format = format
        self._pixels = "yuv420p" if format.bit_depth == 8 else "yuv420p10le"
        self._count = 0
        graph = av.filter.Graph()
        graph.threads = 1
        self._inputs = [
            graph.add_buffer(width=format.width, height=format.height, format=self._pixels, time_base=_TICK)
            for _ in range(2)
        ]
        model = "|".join(f"version={_MODELS[name]}:name={name}" for name in self._models)
        counts = {"n_threads": str(threads if threads > 1 else 0), "n_subsample": str(every)}
        meter = graph.add("libvmaf", log_fmt="json", log_path=str(self._log), model=model, **counts)
        for pad, source in enumerate(self._inputs):
            source.link_to(meter, 0, pad)
        meter.link_to(graph.add("buffersink"))
        graph.configure()
        self._graph: av.filter.Graph | None = graph

    def add(self, reference: Plane, distorted: Plane) -> None:
        self._inputs[0].push(self._picture(distorted))
        self._inputs[1].push(self._picture(reference))
        self._count += 1
        self._drain()

    def finish(self) -> dict[str, list[float]]:
        """The score of each scored frame, by model."""
        for pad in range(2):
            self._inputs[pad].push(None)
        self._drain()
        self._free_graph()
        frames = json.loads(self._log.read_text())["frames"]
        return {name: [frame["metrics"][name] for frame in frames] for name in self._models}

    def close(self) -> None:
        self._free_graph()
        self._folder.cleanup()

    def _picture(self, luma: Plane) -> av.VideoFrame:
        picture = av.VideoFrame(self._format.width, self._format.height, self._pixels)
        rows = np.frombuffer(memoryview(picture.planes[0]), luma.dtype).reshape(self._format.height, -1)
        rows[:, : self._format.width] = luma
        picture.pts, picture.time_base = self._count, _TICK
        return picture

    def _drain(self) -> None:
        assert self._graph is not None
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                self._graph.pull()

    def _free_graph(self) -> None:
        """libvmaf writes its log when the graph is freed, and PyAV's graphs hold reference cycles."""
        if self._graph is not None:
            self._graph, self._inputs = None, []
            gc.collect()
