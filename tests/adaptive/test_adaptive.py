"""Adaptive mode from frames to packets and back."""

import logging
import re
from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest
from round_trips import Coded, falls, plain

from sr_codec import base, side_info
from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder import GroupDecoder
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.encoder.classes import segment
from sr_codec.adaptive.encoder.job import started
from sr_codec.adaptive.encoder.presets import PRESETS
from sr_codec.adaptive.encoder.rate import Budget
from sr_codec.adaptive.encoder.shots import cuts_among, find_changes, groups_of
from sr_codec.adaptive.encoder.spool import spooled
from sr_codec.adaptive.encoder.tools import choose_tools, draft_shot, price_of
from sr_codec.errors import SettingsError
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import BlockClass


@pytest.mark.parametrize("preset", PRESETS)
def test_beats_plain_x264_at_about_its_quality(preset):
    clip = clips.pan(192, 128, 17)
    ours = Coded(clip, preset, crf=34)
    sizes, qualities = zip(*(plain(clip, crf) for crf in (40, 34, 28)), strict=True)
    assert ours.psnr_db() == pytest.approx(qualities[1], abs=1.5)
    assert ours.size < 0.9 * np.exp(np.interp(ours.psnr_db(), qualities, np.log(sizes)))


@pytest.mark.parametrize(("codec", "crfs"), [("hevc", (40, 34, 28)), ("av1", (63, 58, 45))])
def test_beats_a_newer_base_codec_at_about_its_quality(codec, crfs):
    clip = clips.carphone(17)
    ours = Coded(clip, "medium", codec=codec, crf=crfs[1])
    sizes, qualities = zip(*(plain(clip, crf, codec) for crf in crfs), strict=True)
    assert NETWORKS[section.read(ours.groups[0][0]).network] == "smooth"
    assert ours.psnr_db() == pytest.approx(qualities[1], abs=1.5)
    assert ours.size < np.exp(np.interp(ours.psnr_db(), qualities, np.log(sizes)))


def test_quality_and_size_fall_as_crf_rises():
    results = [Coded(clips.mixed(count=9), crf=crf) for crf in (20, 28, 36, 44)]
    assert falls([[r.psnr_db(), r.size] for r in results])


def test_each_step_of_crf_gives_a_smaller_file_where_the_tools_change():
    results = [Coded(clips.carphone(20), crf=crf) for crf in range(38, 45)]
    assert len({size for result in results for size in result.base_sizes}) > 1
    assert falls([[r.psnr_db(), r.size] for r in results])


def test_pixels_do_not_depend_on_the_thread_count():
    coded = Coded(clips.mixed(count=13), "medium", crf=34)
    np.testing.assert_equal(coded.decode(1), coded.decode(4))


def test_a_soft_picture_is_scaled_and_a_sharp_one_is_not():
    assert max(Coded(clips.pan(192, 128, 9, detail=0.05), crf=34).base_sizes)[0] <= 96
    assert Coded(clips.pan(192, 128, 9, detail=0.6), crf=20).base_sizes == {(192, 128)}


def test_full_size_is_not_missed_behind_a_worse_scale():
    assert Coded(clips.mixed(192, 128, 17), "medium", codec="av1", crf=58).base_sizes == {(192, 128)}


def test_per_shot_scale_follows_the_shots():
    soft, sharp = clips.picture(128, 96, detail=0.04), clips.picture(128, 96, detail=0.6, seed=1)
    clip = clips.from_pictures([soft] * 6 + [sharp] * 6)
    assert len(Coded(clip, crf=26, scale="per-shot").base_sizes) == 2
    assert len(Coded(clip, crf=26, keyint=6).base_sizes) == 1


def test_smooth_motion_is_dropped_unless_frames_are_to_be_kept():
    clip = clips.pan(128, 96, 17, detail=0.1)
    assert Coded(clip, crf=36).coded.count(False) >= 4
    assert all(Coded(clip, crf=36, keep_frames=True).coded)


def test_a_few_droppable_frames_are_not_worth_uneven_motion():
    frames = clips.noise(96, 64, 61).frames
    frames[1:3] = [replace(frame, y=frames[0].y, u=frames[0].u, v=frames[0].v) for frame in frames[1:3]]
    assert all(Coded(replace(clips.noise(96, 64, 61), frames=frames), crf=30, scale=1).coded)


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
    clip = clips.mixed(count=8)
    frames = [base.BaseFrame(frame.planes, None, "P") for frame in clip.frames]

    def last_two(reuse):
        recipe = section.Recipe(1, 8, reuse, strengths=(10, 20) * 4)
        sections = {section.TAG: section.write(recipe, clip.format, 8)}
        group = side_info.Group("adaptive", clip.format, (Fraction(1, 30),) * 8, (True,) * 8, 0, sections)
        return [planes[0][:, 64:] for planes in GroupDecoder(2).reconstruct(group, frames)][-2:]

    np.testing.assert_array_equal(*last_two(reuse=True))
    assert not np.array_equal(*last_two(reuse=False))


@pytest.mark.parametrize("codec", ["h264", "mpeg4"])
def test_bitrate_counts_every_byte(codec):
    assert Coded(clips.mixed(count=120), codec=codec, bitrate=40_000, keyint=70).size == pytest.approx(20_000, rel=0.05)


@pytest.mark.parametrize(("cut", "keys"), [(3, [0, 3, 12]), (7, [0, 7, 19])])
def test_key_frames_fall_on_cuts_and_intervals(cut, keys):
    packets = Coded(clips.cut(128, 96, 20, at=cut), keyint=12).packets
    assert [packet.time * 30 for packet in packets if packet.key] == keys
    assert sum(packet.duration for packet in packets) == Fraction(20, 30)


@pytest.mark.parametrize(("count", "keys"), [(30, [0, 18]), (20, [0])], ids=["is due", "is never due"])
def test_a_key_frame_that_is_due_goes_where_a_window_opens(count, keys):
    pictures = [clips.picture(128, 96) for _ in range(count)]
    for y, _, _ in pictures[18:]:
        y[:, :56] = clips.texture(56, 96, seed=5)
    packets = Coded(clips.from_pictures(pictures), keyint=20).packets
    assert [packet.time * 30 for packet in packets if packet.key] == keys


def test_noise_and_flashes_are_not_cuts():
    frames = clips.pan().frames
    frames[5] = replace(frames[5], y=np.full_like(frames[5].y, 255))
    with started(clips.pan().format, EncodeSettings(), PRESETS["fast"]) as job:
        assert cuts_among(find_changes(job, frames)) == cuts_among(find_changes(job, clips.noise().frames)) == []


def cuts_in(pictures):
    clip = clips.from_pictures(pictures)
    with started(clip.format, EncodeSettings(), PRESETS["fast"]) as job:
        return cuts_among(find_changes(job, clip.frames))


def test_a_cut_inside_a_letterbox_is_found():
    pictures = [clips.picture(160, 128, shift=(n, 0), seed=n // 6, detail=0.1) for n in range(12)]
    for y, _, _ in pictures:
        y[:] = 0.7 + 0.15 * y
        y[:22] = y[-22:] = 0.06
    assert cuts_in(pictures) == [6]


def test_a_cut_to_black_is_found():
    y, u, v = clips.picture(160, 128, detail=0.1)
    assert cuts_in([(y, u, v)] * 5 + [(0 * y + 0.06, u, v)] * 4) == [5]


def test_a_fade_is_not_a_series_of_cuts():
    y, u, v = clips.picture(160, 128, detail=0.1)
    assert cuts_in([(y * gain, u, v) for gain in (1, 1, 1, 0.8, 0.6, 0.4, 0.2, 0.08, 0.2, 0.5, 0.8, 1)]) == []


def test_each_shot_gets_its_own_tools(caplog):
    rng, (y, u, v) = np.random.default_rng(0), clips.picture(96, 64)
    grainy = [(y + rng.normal(0, 0.012, y.shape), u, v) for _ in range(12)]
    drawn = [
        ((clips.texture(96, 64, shift=(2.3 * (n // 2), 0), seed=4, detail=0.05) > 0.5) * 0.7 + 0.1, u, v)
        for n in range(12)
    ]
    with caplog.at_level(logging.INFO, "sr_codec"):
        Coded(clips.from_pictures(grainy + drawn), "medium", crf=24, scale=1)
    assert re.findall(r"cut at \S+|prefilter \w+", caplog.text) == ["cut at 0.40", "prefilter on", "prefilter off"]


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


@pytest.mark.parametrize("keyint", [250, 8], ids=["black in the middle", "black at first"])
def test_black_frames_do_not_set_the_scale(keyint):
    black = [tuple(np.zeros_like(plane) for plane in clips.picture(96, 64))] * 8
    sharp = [clips.picture(96, 64, shift=(n, 0), detail=0.6) for n in range(8)]
    clip = clips.from_pictures(sharp + black + sharp if keyint == 250 else black + sharp)
    assert Coded(clip, crf=22, keyint=keyint).base_sizes == {(96, 64)}


def test_a_large_loss_by_scaling_does_not_excuse_a_ghost():
    clip = clips.still(count=9, detail=0.1)
    for n, frame in enumerate(clip.frames):
        frame.y[:32] = np.random.default_rng(0).integers(0, 256, (32, 96))
        frame.y[44:52, 29 * n % 88 : 29 * n % 88 + 8] = 255
    for frame, (luma, _, _) in zip(clip.frames, Coded(clip, crf=26, scale=1.5).decode(), strict=True):
        assert abs(luma[40:56].astype(int) - frame.y[40:56]).reshape(16, -1, 8).mean((0, 2)).max() < 20


def test_a_change_of_colour_ends_a_still_run():
    y, u, v = clips.picture(96, 64, detail=0.6)
    clip = clips.from_pictures([(y, u - 0.2, v)] * 8 + [(y, u + 0.2, v)] * 8)
    assert Coded(clip, crf=20, scale=2).psnr_db(plane=1) > 33


def test_an_odd_size_loses_nothing_at_full_size():
    assert Coded(clips.noise(49, 33, 2), crf=4).psnr_db() > 48


def test_black_stays_black():
    clip = clips.from_pictures([[np.zeros_like(plane) for plane in clips.picture(64, 48)]] * 8)
    assert max(planes[0].max() for planes in Coded(clip, crf=24, scale=1.5).decode()) <= 1


def test_a_short_last_interval_may_borrow_for_its_key_frame():
    budget = Budget(8000)
    budget.spend(int(budget.allow(10)))
    assert budget.allow(0.1) == pytest.approx(100 + 350)


@pytest.mark.parametrize(("spent", "notice"), [(400, "could not use"), (1000, ""), (1100, "could not go as low")])
def test_a_missed_bitrate_is_reported(spent, notice, caplog):
    budget = Budget(8000)
    budget.allow(1)
    budget.spend(spent)
    budget.report()
    assert notice in caplog.text and bool(caplog.text) == bool(notice)


def test_the_prefilter_is_used_on_grain_and_not_on_drawings():
    def chosen(pictures):
        clip = clips.from_pictures(pictures)
        settings = EncodeSettings(crf=24, scale=1)
        with started(clip.format, settings, PRESETS["medium"]) as job, spooled(clip.frames, clip.format) as source:
            draft = draft_shot(job, source, source, 24)
            return choose_tools(job, draft, price_of([draft], 24)).prefilter

    rng, (y, u, v) = np.random.default_rng(0), clips.picture(96, 64)
    assert chosen([(y + rng.normal(0, 0.012, y.shape), u, v) for _ in range(12)])
    drawn = [(clips.texture(96, 64, shift=(2.3 * (n // 2), 0), detail=0.05) > 0.5) * 0.7 + 0.1 for n in range(12)]
    assert not chosen([(luma, u, v) for luma in drawn])
