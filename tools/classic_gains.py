"""Measure what each of classic mode's upsamplers gains over bilinear interpolation of the same base.

python tools/classic_gains.py CLIP [--frames 16] [--bitrate 2M]
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec import _classic, base, media
from sr_codec.classic.section import class_map
from sr_codec.cli.parsing import parse_bitrate
from sr_codec.frame import Frame, Packet, Plane, VideoFormat
from sr_codec.pipeline.decoding import decode_packets, read_message
from sr_codec.pipeline.encoding import encode_frames
from sr_codec.settings import CLASSIC_CODECS, EncodeSettings
from sr_codec.side_info import BLOCK_SIDE, BlockClass, map_shape


def pixel_classes(codec: base.BaseCodec, packets: Sequence[Packet], format: VideoFormat) -> NDArray[np.uint8]:
    """The class of every luma sample of every frame."""
    messages = filter(None, (read_message(codec, packet) for packet in packets))
    maps = np.array([class_map(m.group) for m in messages if m.group for _ in m.group.coded])
    return maps.repeat(BLOCK_SIDE, axis=1).repeat(BLOCK_SIDE, axis=2)[:, : format.height, : format.width]


def bilinear(luma: Plane, format: VideoFormat) -> Plane:
    full = np.empty((format.height, format.width), luma.dtype)
    _classic.upsample(luma, [None] * 4, [], np.full(map_shape(format), BlockClass.F, np.uint8), False, full)
    return full


def report(frames: Sequence[Frame], format: VideoFormat, settings: EncodeSettings) -> str:
    codec = base.codec_named(settings.codec)
    packets = list(encode_frames(frames, format, settings))
    source = np.array([frame.y for frame in frames], np.float32)
    ours = (source - [frame.y for frame in decode_packets(codec, packets)]) ** 2
    plain = (source - [bilinear(frame.planes[0], format) for frame in base.decode(codec, packets, threads=1)]) ** 2
    classes = pixel_classes(codec, packets, format)

    def psnr_db(squares: NDArray[np.float32]) -> float:
        return float(10 * np.log10(((1 << format.bit_depth) - 1) ** 2 / max(squares.mean(), 1e-10)))

    rate_kbps = 8 * sum(len(packet.data) for packet in packets) * format.frame_rate / len(frames) / 1000
    lines = [f"{codec.name}: {float(rate_kbps):.0f} kb/s, mean luma PSNR {np.mean([psnr_db(f) for f in ours]):.2f} dB"]
    for block_class in BlockClass:
        if (chosen := classes == block_class).any():
            lines.append(
                f"  {block_class.name} {chosen.mean():4.0%}: {psnr_db(ours[chosen]):.2f} dB, "
                f"bilinear {psnr_db(plain[chosen]):.2f} dB"
            )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clip")
    parser.add_argument("--frames", type=int, default=16, help="how many; all are held in memory")
    parser.add_argument("--bitrate", type=parse_bitrate, default="2M")
    args = parser.parse_args()
    with media.open_source(args.clip) as source:
        frames = list(itertools.islice(source.frames(), args.frames))
        for codec in CLASSIC_CODECS:
            settings = EncodeSettings(mode="classic", codec=codec, bitrate=args.bitrate, threads=1)
            print(report(frames, source.format, settings))


if __name__ == "__main__":
    main()
