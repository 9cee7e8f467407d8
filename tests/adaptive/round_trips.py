"""A clip through adaptive mode, and through a plain encoder, without containers."""

from dataclasses import replace

import clips
import numpy as np

from sr_codec import base, side_info
from sr_codec.adaptive import encoder as adaptive
from sr_codec.adaptive.encoder.presets import PRESETS
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.settings import EncodeSettings


class Coded:
    """`changes` are to the preset, and `options` are the settings."""

    def __init__(self, clip, preset="fast", changes=None, **options):
        self.clip, settings = clip, EncodeSettings(preset=preset, **{"threads": 1, **options})
        self.codec = base.codec_named(settings.codec)
        chosen = replace(PRESETS[preset], **changes or {})
        self.packets = list(adaptive.encode(clip.frames, clip.format, settings, chosen))
        self.size = sum(len(packet.data) for packet in self.packets)
        self.groups = []
        for frame in base.decode(self.codec, self.packets, threads=1):
            self.groups += [(side_info.unpack(payload), []) for payload in self.codec.extract(frame.packet.data)]
            self.groups[-1][1].append(frame)
        self.coded = [kept for group, _ in self.groups for kept in group.coded]
        self.base_sizes = {frame.planes[0].shape[::-1] for _, frames in self.groups for frame in frames}

    def decode(self, threads=1):
        return [frame.planes for frame in decode_packets(self.codec, self.packets, threads=threads)]

    def psnr_db(self, plane=0):
        wanted = [frame.planes[plane] for frame in self.clip.frames]
        return clips.psnr_db(wanted, [planes[plane] for planes in self.decode()], self.clip.format.bit_depth)


def plain_pictures(clip, crf, name="h264"):
    """The bytes of a plain encode, and its pictures."""
    codec = base.codec_named(name)
    packets = list(base.encode(codec, clip.frames, clip.format, crf=crf, bitrate=None, threads=1, options={}))
    return sum(len(packet.data) for packet in packets), [f.planes for f in base.decode(codec, packets, threads=1)]


def plain(clip, crf, name="h264"):
    """The bytes of a plain encode, and its luma PSNR."""
    size, pictures = plain_pictures(clip, crf, name)
    return size, clips.psnr_db([frame.y for frame in clip.frames], [planes[0] for planes in pictures])


def falls(values):
    return (np.diff(values, axis=0) < 0).all()
