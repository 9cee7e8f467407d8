"""Measure H.264's quantisation noise: `H264_NOISE`, the matrix of Anantrasirichai and Canagarajah's eq. 6.

python tools/enhance/noise.py CLIP... [--crf 24]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from footage import coded, halved, read

from sr_codec import media
from sr_codec.enhancement.kernel import Image, to_image
from sr_codec.enhancement.noise import H264_4X4
from sr_codec.enhancement.stream import StreamReader
from sr_codec.frame import Planes


def band_variances(frames: Sequence[Planes], crf: str) -> Iterator[Image]:
    """For each frame, the mean squared error of each band, in steps."""
    with coded(frames, "libx264", {"crf": crf}) as path, media.open_source(path, side_data=True) as source:
        reader = StreamReader(source)
        for planes, frame in zip(frames, source.coded_frames(), strict=True):
            reader.follow(frame)
            seen = reader.describe(frame).observation
            error = H264_4X4.forward(seen.luma - to_image(planes[0], 8)) / seen.steps
            yield (error**2).reshape(len(error) // 4, 4, -1, 4).mean(axis=(0, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path, metavar="CLIP")
    parser.add_argument("--crf", default="24")
    parser.add_argument("--frames", type=int, default=16)
    args = parser.parse_args()
    clips = (halved(read(path, args.frames)) for path in args.clips)
    matrices = [matrix for frames in clips for matrix in band_variances(frames, args.crf)]
    print(np.array2string(np.mean(matrices, axis=0), precision=3, separator=", ", floatmode="fixed"))


if __name__ == "__main__":
    main()
