"""Measure the points behind docs/compression.md, on the clips that results/clips.json lists.

Each point is appended to the CSV file as it is finished, and points that the file holds are not measured again.
"""

from __future__ import annotations

import argparse
import hashlib
import sys
import tempfile
from itertools import islice
from pathlib import Path

import av
import points
from points import CLIPS
from scoring import score
from systems import RAW_SUFFIXES, SYSTEMS, Ours, pictures_of

from sr_codec import media

CRF_STEP = 4


def cut_clip(folder: Path, name: str, output: Path) -> None:
    """Write the listed frames as Y4M at the listed rate, so that every encoder gets the same bare pictures."""
    entry = CLIPS[name]
    path = folder / entry["file"]
    if not path.exists() or hashlib.sha256(path.read_bytes()).hexdigest() != entry["sha256"]:
        sys.exit(f"{path} is missing or has another SHA-256 than clips.json gives. Its source: {entry['source']}")
    with av.open(str(path)) as container, output.open("wb") as file:
        video = container.streams.video[0]
        file.write(b"YUV4MPEG2 W%d H%d F%d:1 Ip A1:1 C420mpeg2\n" % (video.width, video.height, entry["fps"]))
        for frame in islice(container.decode(video), entry["skip"], entry["skip"] + entry["frames"]):
            file.write(b"FRAME\n" + frame.reformat(format="yuv420p").to_ndarray().tobytes())


def next_crf(known: list[points.Point], clip: str, name: str) -> float | None:
    """The CRF that a system's curve lacks, or None when it is complete."""
    system, curve = SYSTEMS[name], points.curve(known, clip, name)
    if missing := sorted(set(system.crfs) - {point.crf for point in curve}):
        return missing[0]
    if not (isinstance(system, Ours) and system.covers_span):
        return None
    low, high = points.span(known, clip, "psnr_y_db")
    highest_crf = 63 if system.codec == "av1" else 51
    if curve[0].psnr_y_db < high and curve[0].crf > CRF_STEP:
        return curve[0].crf - CRF_STEP
    if curve[-1].psnr_y_db > low and curve[-1].crf < highest_crf:
        return min(curve[-1].crf + CRF_STEP, highest_crf)
    return None


def measure(source: Path, clip: str, name: str, crf: float, streams: Path) -> points.Point:
    system = SYSTEMS[name]
    stream = streams / f"{clip}-{name.replace('/', '_')}-{crf:g}{RAW_SUFFIXES[system.codec]}"
    with media.open_source(source) as video:
        format = video.format
    cpu_s = system.encode(source, format, crf, stream)
    rate_kbps = stream.stat().st_size * 8 * CLIPS[clip]["fps"] / CLIPS[clip]["frames"] / 1000
    quality = score(pictures_of(source), system.decode(stream, format), format)
    return points.Point(clip, name, crf, round(rate_kbps, 3), encode_cpu_s=round(cpu_s, 1), **quality)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds the clips")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the CSV file of points")
    parser.add_argument("--clips", nargs="+", choices=CLIPS, help="with --systems; else all that is committed")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS)
    parser.add_argument("--streams", type=Path, help="keep the streams in this folder")
    args = parser.parse_args()
    if bool(args.clips) != bool(args.systems):
        parser.error("--clips and --systems go together")
    if args.streams:
        args.streams.mkdir(parents=True, exist_ok=True)

    committed = points.load(points.COMMITTED_POINTS)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source.y4m")
        for clip in args.clips or CLIPS:
            cut_clip(args.folder, clip, source)
            names = args.systems or [name for name in SYSTEMS if points.curve(committed, clip, name)]
            if any(getattr(SYSTEMS[name], "covers_span", False) for name in names):
                names = ["x264", *names]  # It sets the span.
            for name in names:
                while (crf := next_crf(points.load(args.output), clip, name)) is not None:
                    point = measure(source, clip, name, crf, args.streams or Path(scratch))
                    points.append(args.output, point)
                    print(f"{clip} {name} CRF {crf:g}: {point.rate_kbps} kb/s, {point.psnr_y_db} dB", flush=True)


if __name__ == "__main__":
    main()
