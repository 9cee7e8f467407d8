"""Adaptive mode from frames to packets and back."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import clips
from sr_codec import base, side_info
from sr_codec.errors import SettingsError
from sr_codec.preprocess import adaptive
from sr_codec.preprocess.adaptive.classes import segment
from sr_codec.preprocess.adaptive.job import started
from sr_codec.preprocess.adaptive.presets import PRESETS
from sr_codec.preprocess.adaptive.shots import find_cuts, groups_of
from sr_codec.reconstruction.adaptive import reconstruct
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import BlockClass
from sr_codec.side_info import adaptive as section


class Coded:
    def __init__(self, clip, preset="fast", **options):
        self.clip, settings = clip, EncodeSettings(preset=preset, threads=1, **options)
        self.codec = base.codec_named(settings.codec)
        self.packets = list(adaptive.encode(clip.frames, clip.format, settings))
        self.size = sum(len(packet.data) for packet in self.packets)
        self.groups = []
        for frame in base.decode(self.codec, self.packets, threads=1):
            self.groups += [(side_info.unpack(payload), []) for payload in self.codec.extract(frame.packet.data)]
            self.groups[-1][1].append(frame)
        self.coded = [kept for group, _ in self.groups for kept in group.coded]
        self.base_sizes = {frame.planes[0].shape[::-1] for _, frames in self.groups for frame in frames}

    def decode(self, threads=1):
        with ThreadPoolExecutor(threads) as pool:
            return [planes for group, frames in self.groups for planes in reconstruct(group, frames, pool)]

    def psnr_db(self, plane=0):
        wanted = [frame.planes[plane] for frame in self.clip.frames]
        return clips.psnr_db(wanted, [planes[plane] for planes in self.decode()], self.clip.format.bit_depth)


def plain(clip, crf):
    codec = base.codec_named("h264")
    packets = list(base.encode(codec, clip.frames, clip.format, crf=crf, bitrate=None, threads=1, options={}))
    lumas = [frame.planes[0] for frame in base.decode(codec, packets, threads=1)]
    return sum(len(packet.data) for packet in packets), clips.psnr_db([frame.y for frame in clip.frames], lumas)


@pytest.mark.parametrize("preset", PRESETS)
def test_beats_plain_x264_at_about_its_quality(preset):
    clip = clips.pan(192, 128, 17)
    ours = Coded(clip, preset, crf=34)
    sizes, qualities = zip(*(plain(clip, crf) for crf in (40, 34, 28)), strict=True)
    assert ours.psnr_db() == pytest.approx(qualities[1], abs=1.5)
    assert ours.size < 0.9 * np.exp(np.interp(ours.psnr_db(), qualities, np.log(sizes)))


def test_quality_and_size_fall_as_crf_rises():
    results = [Coded(clips.mixed(count=9), crf=crf) for crf in (20, 28, 36, 44)]
    assert (np.diff([[r.psnr_db(), r.size] for r in results], axis=0) < 0).all()


def test_pixels_do_not_depend_on_the_thread_count():
    coded = Coded(clips.mixed(count=13), "medium", crf=34)
    np.testing.assert_equal(coded.decode(1), coded.decode(4))


def test_a_soft_picture_is_scaled_and_a_sharp_one_is_not():
    assert max(Coded(clips.pan(192, 128, 9, detail=0.05), crf=34).base_sizes)[0] <= 96
    assert Coded(clips.pan(192, 128, 9, detail=0.6), crf=20).base_sizes == {(192, 128)}


def test_per_shot_scale_follows_the_shots():
    soft, sharp = clips.picture(128, 96, detail=0.04), clips.picture(128, 96, detail=0.6, seed=1)
    clip = clips.from_pictures([soft] * 6 + [sharp] * 6)
    assert len(Coded(clip, crf=26, scale="per-shot").base_sizes) == 2
    assert len(Coded(clip, crf=26, keyint=6).base_sizes) == 1


def test_smooth_motion_is_dropped_unless_frames_are_to_be_kept():
    clip = clips.pan(128, 96, 17, detail=0.1)
    assert Coded(clip, crf=36).coded.count(False) >= 4
    assert all(Coded(clip, crf=36, keep_frames=True).coded)


def test_a_frame_with_a_small_brief_event_is_not_dropped():
    clip = clips.pan(192, 128, 17, detail=0.1)
    dropped = Coded(clip, crf=32).coded.index(False)
    clip.frames[dropped].y[60:72, 90:102] = 255
    assert Coded(clip, crf=32).coded[dropped]


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_artificial_motion_passes_the_ceiling_of_a_half_size_base(bit_depth):
    clip = clips.still(104, 72, 16, bit_depth=bit_depth, detail=0.6)
    coded = Coded(clip, crf=16, max_base=(52, 36))
    assert coded.base_sizes == {(52, 36)}
    assert section.read(coded.groups[0][0]).stills.all()
    for plane, (rows, columns) in enumerate([(64, 96), (32, 48)]):
        got, wanted = (planes[plane][:rows, :columns] for planes in (coded.decode()[5], clip.frames[5].planes))
        assert clips.psnr_db(wanted, got, bit_depth) > 40


def test_unchanged_blocks_keep_their_pixels():
    coded = Coded(clips.still(count=20, detail=0.2), crf=30, scale=1, keep_frames=True)
    assert section.read(coded.groups[0][0]).reuse
    np.testing.assert_equal(*coded.decode()[-2:])


@pytest.mark.parametrize("codec", ["h264", "mpeg4"])
def test_bitrate_counts_every_byte(codec):
    assert Coded(clips.mixed(count=120), codec=codec, bitrate=40_000, keyint=70).size == pytest.approx(20_000, rel=0.05)


def test_key_frames_fall_on_cuts_and_intervals():
    packets = Coded(clips.cut(128, 96, 20, at=7), keyint=12).packets
    assert [packet.time * 30 for packet in packets if packet.key] == [0, 7, 12]
    assert sum(packet.duration for packet in packets) == Fraction(20, 30)


def test_noise_and_flashes_are_not_cuts():
    assert find_cuts(clips.noise().frames) == []
    frames = clips.pan().frames
    frames[5] = replace(frames[5], y=np.full_like(frames[5].y, 255))
    assert find_cuts(frames) == []


@pytest.mark.parametrize("length", [1, 64, 65, 127, 250, 1000])
def test_groups_cover_a_shot(length):
    groups = list(groups_of(range(5, 5 + length)))
    assert [n for group in groups for n in group] == list(range(5, 5 + length))
    assert max(map(len, groups)) <= section.MAX_GROUP


def test_classes_hold_on_still_noisy_and_moving_scenes():
    def classes(clip):
        with started(clip.format, EncodeSettings(), PRESETS["fast"]) as job:
            return segment(job, clip.frames, 16).tolist()

    m, t, f = BlockClass
    rng, fixed = np.random.default_rng(0), clips.picture(96, 64)
    grainy = clips.from_pictures([[plane + rng.normal(0, 0.006, plane.shape) for plane in fixed] for _ in range(9)])
    assert classes(clips.mixed()) == [[m, m, t, f]] * 2
    assert classes(clips.still()) == classes(grainy) == [[t] * 3] * 2
    assert classes(clips.pan()) == [[m] * 3] * 2


def test_a_scale_that_breaks_the_size_limit_is_refused():
    with pytest.raises(SettingsError, match="larger than 48x32"):
        Coded(clips.pan(), scale=1.5, max_base=(48, 32))
    with pytest.raises(SettingsError, match="the most is 4"):
        Coded(clips.pan(), max_base=(16, 16))
