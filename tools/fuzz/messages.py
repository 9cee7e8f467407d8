"""The atheris harness for the package's handling of messages, and classic mode. tools/fuzz/run starts it.

An input is a few bytes of choices and then a message without its checksums, which the harness adds. The message goes
either into a conformance stream and through the whole decoder, or straight to its mode with made-up base frames.
The decoder library has a fuzzer of its own, which follows its coverage: tools/fuzz/library.
"""

from __future__ import annotations

import importlib.util
import json
import logging
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import atheris  # type: ignore[import-untyped]
import numpy as np


def load_classic_kernels(build: Path) -> None:
    """Put the sanitized extension in place of the installed one, before anything imports that."""
    spec = importlib.util.spec_from_file_location("sr_codec._classic", next(build.rglob("_classic.*.so")))
    assert spec and spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


load_classic_kernels(Path(sys.argv[1]))
with atheris.instrument_imports(include=["sr_codec"], enable_loader_override=False):
    from sr_codec import base
    from sr_codec.adaptive import decoder as adaptive
    from sr_codec.classic import decoder as classic
    from sr_codec.classic.section import base_shape
    from sr_codec.errors import StreamError
    from sr_codec.frame import Packet, Planes, VideoFormat
    from sr_codec.media.packet_source import PacketSource
    from sr_codec.pipeline.decoding import decode_packets
    from sr_codec.side_info import Group, message

STREAMS = Path(__file__).resolve().parents[2] / "streams"
MAX_SIZE = (160, 160)
MAX_PACKETS = 10
LONGEST_HEADER = 64
MODES = {"classic": classic, "adaptive": adaptive}
VECTOR = [("source", "i4"), ("w", "u1"), ("h", "u1"), ("dst_x", "i2"), ("dst_y", "i2")]
VECTOR += [("motion_x", "i4"), ("motion_y", "i4"), ("motion_scale", "u2")]


class Choices(NamedTuple):
    stream: int
    """Odd for made-up frames."""
    frames: int
    width: int
    height: int


class Sample(NamedTuple):
    codec: base.BaseCodec
    packets: list[Packet]

    def messages(self) -> Iterator[bytes]:
        return (payload for packet in self.packets for payload in self.codec.extract(packet.data))


def samples() -> Iterator[Sample]:
    for name in json.loads((STREAMS / "hashes.json").read_text()):
        with PacketSource(STREAMS / name) as source:
            yield Sample(source.codec, list(islice(source.packets(), MAX_PACKETS)))


SAMPLES = list(samples())


def write_seeds(corpus: Path) -> None:
    corpus.mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(SAMPLES):
        for order, payload in enumerate(sample.messages()):
            made_up = (number + order) % 2
            frames = 8 if order % 2 else 2  # most of the time goes into pixels
            choices = Choices(2 * number + made_up, frames, 0, 0)
            (corpus / f"seed-{number}-{order}").write_bytes(bytes(choices) + payload[:-2])


def sealed(body: bytes) -> bytes:
    """`body` with both of its checksums made right, as far as its header can be read."""
    for end in range(1, min(len(body), LONGEST_HEADER)):
        head = body[:end] + bytes([zlib.crc32(body[:end]) & 0xFF])
        if message.salvage(message.seal(head))[1] is None:
            return message.seal(head + body[end + 1 :])
    return message.seal(body)


def check(pictures: Sequence[Planes], format: VideoFormat) -> None:
    chroma = (format.height + 1) // 2, (format.width + 1) // 2
    for picture in pictures:
        assert [plane.shape for plane in picture] == [(format.height, format.width), chroma, chroma]
        assert all(plane.itemsize == (format.bit_depth + 7) // 8 for plane in picture)
        assert all(int(plane.max()) < 1 << format.bit_depth for plane in picture)


def through_the_decoder(choices: Choices, payload: bytes) -> None:
    codec, (first, *rest) = SAMPLES[choices.stream // 2 % len(SAMPLES)]
    # Of two messages in a packet, the later one counts.
    packets = [replace(first, data=codec.embed(first.data, payload)), *rest[: choices.frames % MAX_PACKETS]]
    video = decode_packets(codec, packets, threads=1, max_size=MAX_SIZE)
    frames = list(video)
    assert all(a.time < b.time for a, b in pairwise(frames))
    check([frame.planes for frame in frames], video.format)


def made_up_frames(choices: Choices, group: Group) -> Iterator[base.BaseFrame]:
    """Frames of any size, with extreme samples, any types and wild vectors."""
    rng = np.random.default_rng(choices)
    rows, columns = base_shape(group.format)
    rows, columns = choices.height or rows, choices.width or columns
    peak, sample = (1 << group.format.bit_depth) - 1, np.uint8 if group.format.bit_depth == 8 else np.uint16
    shapes = [(rows, columns), *[((rows + 1) // 2, (columns + 1) // 2)] * 2]
    for number in range(min(choices.frames % MAX_PACKETS + 1, sum(group.coded))):
        if number == 0 or rng.random() < 0.7:
            y, u, v = (rng.integers(-peak, 2 * peak, shape).clip(0, peak).astype(sample) for shape in shapes)
        vectors = np.zeros(32, VECTOR)
        vectors["w"] = vectors["h"] = 16
        vectors["source"], vectors["motion_scale"] = rng.choice([-1, 1], 32), rng.integers(0, 5, 32)
        vectors["dst_x"], vectors["dst_y"] = 16 * rng.integers(-1, 7, (2, 32)) + 8
        vectors["motion_x"], vectors["motion_y"] = rng.integers(-(1 << 15), 1 << 15, (2, 32)) >> rng.integers(16)
        yield base.BaseFrame((y, u, v), Packet(b"", False), "IPB"[rng.integers(3)], vectors)


def through_the_mode(choices: Choices, payload: bytes) -> None:
    group = message.unpack(payload)
    assert message.unpack(message.pack(group)) == group
    if group.format.width > MAX_SIZE[0] or group.format.height > MAX_SIZE[1]:
        return
    mode = MODES[group.mode]
    mode.class_map(group)
    with closing(mode.open_decoder(1)) as decoder:
        pictures = list(decoder.reconstruct(group, made_up_frames(choices, group)))
    assert len(pictures) <= len(group.coded)
    check(pictures, group.format)


@atheris.instrument_func  # type: ignore[untyped-decorator]
def try_input(data: bytes) -> None:
    count = len(Choices._fields)
    if len(data) < count:
        return
    choices = Choices(*data[:count])
    with suppress(StreamError):
        (through_the_mode if choices.stream % 2 else through_the_decoder)(choices, sealed(data[count:]))


if __name__ == "__main__":
    logging.disable()
    write_seeds(Path(sys.argv[2]))
    atheris.Setup([sys.argv[0], *sys.argv[3:]], try_input)
    atheris.Fuzz()
