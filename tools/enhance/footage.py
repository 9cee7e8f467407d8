"""What the experiments share: reading a clip, halving it, coding it, enlarging it and scoring the result."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation

from sr_codec import media
from sr_codec.base.pictures import to_av
from sr_codec.enhancement.methods import Method
from sr_codec.enhancement.settings import EnhanceSettings
from sr_codec.enhancement.video import Enhancer
from sr_codec.frame import Plane, Planes
from sr_codec.measure.metrics import psnr


def read(path: Path, count: int, skip: int = 0, size: tuple[int, int] | None = None) -> list[Planes]:
    """Frames of an 8-bit clip, cut around the centre to at most `size` and to multiples of 4."""
    with media.open_source(path, threads=1) as source:
        whole = source.format.width, source.format.height
        width, height = (min(side, limit) // 4 * 4 for side, limit in zip(whole, size or whole, strict=True))
        left, top = (whole[0] - width) // 4, (whole[1] - height) // 4
        luma = np.s_[2 * top : 2 * top + height, 2 * left : 2 * left + width]
        chroma = np.s_[top : top + height // 2, left : left + width // 2]
        frames = itertools.islice(source.frames(), skip, skip + count)
        return [(frame.y[luma].copy(), frame.u[chroma].copy(), frame.v[chroma].copy()) for frame in frames]


def area_mean(plane: Plane, scale: int = 2) -> Plane:
    total = sum(plane[j::scale, i::scale].astype(np.float32) for j in range(scale) for i in range(scale))
    return np.asarray(total) / scale**2


def halved(frames: Sequence[Planes]) -> list[Planes]:
    def half(plane: Plane) -> Plane:
        return np.rint(area_mean(plane)).astype(np.uint8)

    return [(half(y), half(u), half(v)) for y, u, v in frames]


@contextmanager
def coded(frames: Sequence[Planes], encoder: str, options: Mapping[str, str], fps: int = 30) -> Iterator[Path]:
    """A temporary file of the frames, coded by one of FFmpeg's encoders with its defaults and `options`."""
    height, width = frames[0][0].shape
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "coded.mkv")
        with av.open(path, "w") as container:
            stream = container.add_stream(encoder, fps, dict(options))
            assert isinstance(stream, av.VideoStream)
            stream.width, stream.height, stream.pix_fmt, stream.thread_count = width, height, "yuv420p", 1
            for number, planes in enumerate(frames):
                picture = to_av(planes)
                picture.pts, picture.time_base = number, Fraction(1, fps)
                container.mux(stream.encode(picture))
            container.mux(stream.encode(None))
        yield path


def coded_bytes(path: Path) -> int:
    """The size of the video's packets, less x264's banner."""
    with av.open(path) as container:
        packets = [bytes(packet) for packet in container.demux(video=0)]
    banner = packets[0].partition(b"x264 - core")[2].partition(b"\0")[0]
    return sum(map(len, packets)) - len(banner)


def decoded(path: Path) -> list[Plane]:
    with media.open_source(path, threads=1) as source:
        return [frame.y.copy() for frame in source.frames()]


def interpolated(luma: Plane, kind: Interpolation = Interpolation.LANCZOS) -> Plane:
    """Twice the size, by FFmpeg's scaler."""
    picture = av.VideoFrame.from_ndarray(luma, format="gray")
    flags = kind | Interpolation.ACCURATE_RND
    return picture.reformat(2 * picture.width, 2 * picture.height, interpolation=flags).to_ndarray()


def enhanced(path: Path, settings: EnhanceSettings, chosen: slice, method: Method | None = None) -> list[Plane]:
    """The `chosen` frames of what the command would write."""
    with media.open_source(path, side_data=True) as source:
        enhancer = Enhancer(source, settings, method)
        windows = itertools.islice(enhancer.windows(), chosen.start, chosen.stop, chosen.step)
        return [enhancer.enlarge(window).y for window in windows]


def mean_psnr_db(originals: Sequence[Plane], results: Sequence[Plane]) -> float:
    return float(np.mean([psnr(original, result) for original, result in zip(originals, results, strict=True)]))


def print_row(*cells: object, heading: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if heading:
        print_row(*["---"] * len(cells))
