"""Small coded streams, and ways to tamper with their messages."""

import contextlib
import functools
from dataclasses import replace

import clips
import numpy as np

from sr_codec import base
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.pipeline.encoding import encode_frames
from sr_codec.settings import EncodeSettings

CLASSIC = [("classic", "h264"), ("classic", "mpeg4")]
ADAPTIVE = [("adaptive", name) for name in base.CODECS]
KINDS = CLASSIC + ADAPTIVE
FRAMES = 22
GROUP_STARTS = {"classic": [0, 4, 10, 16], "adaptive": [0, 7, 14, 21]}


@functools.cache
def clip(width=128, height=64):
    return clips.mixed(width, height, FRAMES)


def encode(mode, codec, video):
    adaptive = {"preset": "fast", "keyint": 7, "scale": 2} if mode == "adaptive" else {}
    settings = EncodeSettings(mode=mode, codec=codec, crf=30, threads=1, **adaptive)
    return tuple(encode_frames(video.frames, video.format, settings))


@functools.cache
def stream(mode, codec, width=128, height=64):
    """Four groups, which begin at the frames in GROUP_STARTS, each with a key frame."""
    return encode(mode, codec, clip(width, height))


def decode(codec, packets, **options):
    return list(decode_packets(base.codec_named(codec), packets, **{"threads": 1, **options}))


@functools.cache
def reference(mode, codec):
    return decode(codec, stream(mode, codec))


def same(a, b):
    """For each pair of frames, whether their pixels are equal."""
    return [all(map(np.array_equal, x.planes, y.planes)) for x, y in zip(a, b, strict=True)]


def times(frames):
    return [frame.time for frame in frames]


def untimed(packets):
    return [replace(packet, time=None, duration=None) for packet in packets]


def carriers(codec, packets):
    return [index for index, packet in enumerate(packets) if base.codec_named(codec).extract(packet.data)]


def tamper(codec, packets, number, change):
    """Pass message `number` through `change`, which returns other bytes, or None to remove it."""
    codec, packets = base.codec_named(codec), list(packets)
    index = carriers(codec.name, packets)[number]
    data = packets[index].data
    (payload,) = codec.extract(data)
    size = len(codec.embed(data, payload)) - len(data)
    cuts = (data[:start] + data[start + size :] for start in range(len(data)))
    bare = next(cut for cut in cuts if _with_message(codec, cut, payload) == data)
    changed = change(payload)
    packets[index] = replace(packets[index], data=bare if changed is None else codec.embed(bare, changed))
    return packets


def _with_message(codec, data, payload):
    with contextlib.suppress(ValueError):
        return codec.embed(data, payload)


def flip(position):
    def change(payload):
        damaged = bytearray(payload)
        damaged[position] ^= 0x10
        return bytes(damaged)

    return change
