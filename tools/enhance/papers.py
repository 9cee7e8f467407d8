"""Repeat the experiment of one of the four papers behind `enhance`, and print its table.

python tools/enhance/papers.py gunturk STILL...
python tools/enhance/papers.py segall CLIP...
python tools/enhance/papers.py ivanovski-stills STILL...
python tools/enhance/papers.py ivanovski-video CLIP...
python tools/enhance/papers.py anantrasirichai CLIP...
"""

from __future__ import annotations

import argparse
import io
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import PIL.Image
from av.video.reformatter import Interpolation
from footage import (
    area_mean,
    coded,
    coded_bytes,
    decoded,
    enhanced,
    halved,
    interpolated,
    mean_psnr_db,
    print_row,
    read,
)
from scipy import ndimage

from sr_codec import media
from sr_codec.enhancement import noise
from sr_codec.enhancement.estimate import estimate
from sr_codec.enhancement.kernel import Image, to_plane
from sr_codec.enhancement.matrices import MPEG2_INTRA
from sr_codec.enhancement.methods import METHODS, Method
from sr_codec.enhancement.motion import CELL
from sr_codec.enhancement.noise import DCT_8X8, Noise, Observation
from sr_codec.enhancement.observation import Camera
from sr_codec.enhancement.settings import EnhanceSettings
from sr_codec.enhancement.video import Enhancer
from sr_codec.frame import Plane, Planes

QUANTISER_SCALES = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5)
SHIFTS = ((0, 0), (1, 0), (0, 1), (1, 1))
GUNTURK = Method(
    noise=noise.dct_domain,
    sensor_variance=2,
    anchor=0.15 / (1 - 0.15) / 25,
    weighs_mismatch=False,
    easing=0,
    rounds=1,
    refinements=0,
    steps=15,
    conjugate=False,
)
"""The parameters of their section V-C."""


class KnownMotion:
    """The `SHIFTS` after the first, in turn."""

    def __init__(self) -> None:
        self._shifts = iter(SHIFTS[1:])

    def search(self, frame: Image) -> Image:
        shift = np.array(next(self._shifts), np.float32) / 2
        return np.tile(shift[:, None, None], (1, frame.shape[0] // CELL, frame.shape[1] // CELL))

    def refine(self, field: Image, observed: Image, modelled: Image) -> Image:
        return field


def grey(path: Path, width: int, height: int) -> Image:
    """The centre of a still."""
    with PIL.Image.open(path) as picture:
        left, top = (picture.width - width) // 2, (picture.height - height) // 2
        return np.asarray(picture.convert("L").crop((left, top, left + width, top + height)), np.float32)


def sensor_only(frame: Observation, variance: float) -> Noise:
    return Noise(frame.luma, np.full_like(frame.luma, 1 / variance))


def gunturk_errors(scene: Image, scale: float) -> dict[str, float]:
    side = len(scene) - 2
    steps = np.tile(MPEG2_INTRA * scale, (side // 16, side // 16))
    views = [DCT_8X8.forward(area_mean(scene[y : y + side, x : x + side])) for x, y in SHIFTS]
    wanted, *others = (Observation(DCT_8X8.inverse(np.rint(view / steps) * steps), steps) for view in views)
    start = ndimage.zoom(wanted.luma, 2, order=1, mode="nearest", grid_mode=True)

    def error(method: Method | None) -> float:
        result = estimate(method, Camera(2), wanted, others, KnownMotion(), start) if method else start
        return float(np.mean((result.clip(0, 255) - scene[:side, :side]) ** 2))

    def least_error(method: Method) -> float:
        """With the prior's weight that suits this picture and scale, to a factor of 2."""
        least = error(method)
        for factor in (2.0, 0.5):
            for power in range(1, 8):
                if (trial := error(replace(method, anchor=method.anchor * factor**power))) >= least:
                    break
                least = trial
        return least

    spatial = replace(GUNTURK, noise=sensor_only)
    return {
        "Bilinear": error(None),
        "Spatial POCS": error(replace(spatial, anchor=0)),
        "Spatial MAP": error(spatial),
        "DCT-domain MAP": error(GUNTURK),
        "Spatial MAP, best λ": least_error(spatial),
        "DCT-domain MAP, best λ": least_error(GUNTURK),
    }


def gunturk(paths: Sequence[Path]) -> None:
    """Mean squared error from four shifted half-size pictures, quantised with MPEG-2's intra matrix."""
    print_row("Still", "Method", *QUANTISER_SCALES, heading=True)
    for path in paths:
        columns = [gunturk_errors(grey(path, 386, 386), scale) for scale in QUANTISER_SCALES]
        for name in columns[0]:
            print_row(path.stem, name, *(f"{column[name]:.1f}" for column in columns))


def segall(paths: Sequence[Path]) -> None:
    """PSNR from seven frames of half-size MPEG-4 at 1 Mb/s."""
    constraint, gaussian = METHODS["pocs"], replace(METHODS["bayesian"], observes_vectors=False)
    variants = {
        "Constraint": replace(constraint, roughness=0, block_edges=0),
        "Gaussian": replace(gaussian, roughness=0, block_edges=0),
        "Constraint, prior": constraint,
        "Gaussian, prior": gaussian,
        "Gaussian, prior, vectors": METHODS["bayesian"],
        "auto": None,
    }
    print_row("Clip", "kb/s", "Bilinear", *variants, heading=True)
    for path in paths:
        frames, chosen = read(path, 30), slice(5, 27, 7)
        originals = [planes[0] for planes in frames[chosen]]
        with coded(halved(frames), "mpeg4", {"b": "1M", "bt": "100k", "qmin": "1", "lmin": "1"}) as stream:
            results = [[interpolated(luma, Interpolation.BILINEAR) for luma in decoded(stream)[chosen]]]
            results += [enhanced(stream, EnhanceSettings(window=7), chosen, method) for method in variants.values()]
            rate_kbps = coded_bytes(stream) * 8 * 30 / len(frames) / 1000
        print_row(path.stem, f"{rate_kbps:.0f}", *(f"{mean_psnr_db(originals, result):.2f}" for result in results))


@contextmanager
def motion_jpeg2000(lumas: Sequence[Plane], ratio: int) -> Iterator[Path]:
    """Grey frames coded by OpenJPEG, which unlike FFmpeg's own encoder meets a given ratio."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "coded.mkv")
        with av.open(path, "w") as container:
            height, width = lumas[0].shape
            stream = container.add_stream("jpeg2000", 30, width=width, height=height, pix_fmt="gray")
            for number, luma in enumerate(lumas):
                data = io.BytesIO()
                PIL.Image.fromarray(luma).save(data, "JPEG2000", quality_layers=[ratio], irreversible=True, no_jp2=True)
                packet = av.Packet(data.getvalue())
                packet.stream, packet.pts, packet.time_base, packet.is_keyframe = stream, number, Fraction(1, 30), True
                container.mux(packet)
        yield path


def ivanovski_gains(sharp: Sequence[Plane], window: int, chosen: slice) -> Image:
    """For each chosen frame: the gain over Lanczos, and at the coded size the gain over the decoded frame."""
    small = [to_plane(area_mean(luma), 8) for luma in sharp]
    with motion_jpeg2000(small, 40) as stream:
        results = enhanced(stream, EnhanceSettings(method="mrf-map", window=window), chosen)
        frames = zip(sharp[chosen], small[chosen], decoded(stream)[chosen], results, strict=True)
    return np.array(
        [
            (
                mean_psnr_db([large], [result]) - mean_psnr_db([large], [interpolated(plain)]),
                mean_psnr_db([given], [to_plane(area_mean(result), 8)]) - mean_psnr_db([given], [plain]),
            )
            for large, given, plain, result in frames
        ]
    )


def ivanovski_stills(paths: Sequence[Path]) -> None:
    """Three 176x144 pictures at 40:1, two of them shifted by -0.3 and 0.5 pixel both ways."""
    gains = []
    for path in paths:
        scene = grey(path, 368, 304)
        sharp = [to_plane(ndimage.shift(scene, 2 * shift)[8:-8, 8:-8], 8) for shift in (-0.3, 0, 0.5)]
        gains.append(ivanovski_gains(sharp, 3, slice(1, 2))[0])
    print_gains(f"{len(paths)} stills", np.array(gains), heading=True)


def ivanovski_video(paths: Sequence[Path]) -> None:
    """Up to 300 frames at half size and 40:1, of which at most 50 are scored."""
    for path in paths:
        sharp = [planes[0] for planes in read(path, 300)]
        gains = ivanovski_gains(sharp, 7, slice(0, None, -(-len(sharp) // 50)))
        print_gains(f"{path.stem}, {len(gains)} frames", gains, heading=path is paths[0])


def print_gains(name: str, gains: Image, heading: bool) -> None:
    if heading:
        print_row("Input", "Gain at full size", "Gain at the coded size", heading=True)
    print_row(name, *(f"{part.mean():+.2f} ({part.min():+.2f} to {part.max():+.2f})" for part in gains.T))


def anantrasirichai(paths: Sequence[Path]) -> None:
    """Half size at 15 fps, brought back to full size at 30, against full-size H.264 at the same PSNR."""
    print_row(
        "Clip", "kb/s", "Lanczos, repeated", "Ours", "Ours, coded frames", "Full size kb/s", "Saved", heading=True
    )
    for path in paths:
        frames = read(path, 61)
        originals, curve = [planes[0] for planes in frames], []
        for crf in (51, 47, 43, 39, 35, 31):
            with coded(frames, "libx264", {"crf": str(crf), "tune": "psnr"}) as stream:
                curve.append((mean_psnr_db(originals, decoded(stream)), np.log(coded_bytes(stream))))
        per_byte = 8 * 30 / len(frames) / 1000
        for rate_kbps in (25, 50, 100):
            with (
                at_rate(halved(frames[::2]), rate_kbps / per_byte) as stream,
                media.open_source(stream, side_data=True) as source,
            ):
                settings = EnhanceSettings(method="spatiotemporal", fps_factor=2, threads=1)
                ours = [frame.y for frame in Enhancer(source, settings).video()][: len(frames)]
                plain = [interpolated(luma) for luma in decoded(stream) for _ in range(2)][: len(frames)]
                size = coded_bytes(stream)
            scores = (
                mean_psnr_db(originals, plain),
                mean_psnr_db(originals, ours),
                mean_psnr_db(originals[::2], ours[::2]),
            )
            full = np.exp(np.interp(scores[1], *np.transpose(curve), left=np.nan, right=np.nan))
            rates = f"{full * per_byte:.0f}", f"{1 - size / full:+.0%}"
            print_row(path.stem, f"{size * per_byte:.0f}", *(f"{score:.2f}" for score in scores), *rates)


@contextmanager
def at_rate(frames: Sequence[Planes], size_bytes: float) -> Iterator[Path]:
    """x264 at 15 fps, at the CRF that comes near `size_bytes`; six CRF steps halve the size."""
    crf = 28.0
    for _ in range(3):
        with coded(frames, "libx264", {"crf": f"{crf:.2f}", "tune": "psnr"}, 15) as stream:
            crf = float(np.clip(crf + 6 * np.log2(coded_bytes(stream) / size_bytes), 1, 51))
    with coded(frames, "libx264", {"crf": f"{crf:.2f}", "tune": "psnr"}, 15) as stream:
        yield stream


def main() -> None:
    experiments = gunturk, segall, ivanovski_stills, ivanovski_video, anantrasirichai
    named = {experiment.__name__.replace("_", "-"): experiment for experiment in experiments}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiment", choices=named)
    parser.add_argument("paths", nargs="+", type=Path, metavar="FILE")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    named[args.experiment](args.paths)


if __name__ == "__main__":
    main()
