"""Weights that one group sends and later ones refer to, through cuts, losses and joins."""

import functools
from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest
from packets import carriers, decode, flip, same, tamper

import sr_codec
from sr_codec import base, side_info
from sr_codec.adaptive import recipe, weights
from sr_codec.adaptive.decoder.fitted import matrix_shapes
from sr_codec.adaptive.decoder.network import network_numbered
from sr_codec.media.packet_writer import write_packets
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.side_info.shared import REFERENCE_TAG, SHARED_TAG, reference_to

H264 = base.codec_named("h264")
NETWORK = 3
CLIP = clips.pan(64, 64, 2)


def section(bias, network=NETWORK):
    """Weights that brighten the luma."""
    levels = [np.zeros(shape, np.int64) for shape in matrix_shapes(network_numbered(network))]
    levels[-1][-1, :4] = bias
    return weights.write(weights.WeightChange(network, 32, levels))


A, B = ({SHARED_TAG: section(bias)} for bias in (5, 11))
LIKE_A, LIKE_B = ({REFERENCE_TAG: reference_to(sent[SHARED_TAG])} for sent in (A, B))


@functools.cache
def base_packets(codec):
    return list(base.encode(codec, CLIP.frames, CLIP.format, crf=30, bitrate=None, threads=1, options={}))


def stream(*groups, codec=H264, version=2):
    """A key frame and another for each of the groups, which are given by their sections beside the recipe."""
    own = {recipe.TAG: recipe.write(recipe.Recipe(NETWORK, strengths=(10, 10)), CLIP.format, 2)}
    (key, other), packets = base_packets(codec), []
    for sections in groups:
        group = side_info.Group(
            "adaptive", CLIP.format, (Fraction(1, 30),) * 2, (True,) * 2, 0, own | sections, version
        )
        packets += [side_info.attach(codec, key, group), other]
    return [replace(packet, time=Fraction(n, 30)) for n, packet in enumerate(packets)]


def pictures(*groups, **options):
    return decode(options.get("codec", H264).name, stream(*groups, **options))


def test_a_reference_is_the_low_three_bytes_of_the_crc32():
    assert reference_to(b"123456789") == bytes.fromhex("f43926")


def test_the_weights_of_these_tests_show_in_the_pixels():
    assert not any(same(pictures(A, B, {}), pictures(B, {}, A)))


@pytest.mark.parametrize("codec", base.CODECS.values(), ids=base.CODECS)
def test_a_reference_holds_past_key_frames_and_groups_without_weights(codec, caplog):
    video = decode_packets(codec, stream(A, LIKE_A, {}, LIKE_A, codec=codec))
    assert all(same(list(video), pictures(A, A, {}, A, codec=codec)))
    assert not video.damaged and not caplog.records


def test_after_a_cut_the_shipped_network_serves_with_one_notice_until_weights_come(caplog):
    packets = stream(A, LIKE_A, LIKE_A, A, LIKE_A)
    video = decode_packets(H264, packets[carriers("h264", packets)[1] :])
    assert all(same(list(video), pictures({}, {}, A, A)))
    assert (video.damaged, video.concealed_frames) == (True, 0)
    (notice,) = caplog.messages
    assert notice.startswith("frame 0:") and "fitted weights" in notice


@pytest.mark.parametrize("change", [lambda _: None, flip(-4)], ids=["lost", "damaged"])
def test_older_weights_do_not_stand_in_for_lost_ones(change, caplog):
    frames = decode("h264", tamper("h264", stream(A, B, LIKE_B, LIKE_B), 1, change))
    assert all(same(frames[4:], pictures({}, {})))
    assert ["fitted weights" in message for message in caplog.messages] == [False, True]


def test_each_part_of_a_join_uses_its_own_weights(caplog):
    assert all(same(decode("h264", stream(A, LIKE_A) + stream(B, LIKE_B)), pictures(A, A, B, B)))
    assert not caplog.records


def test_only_the_latest_weights_are_remembered():
    assert all(same(pictures(A, B, LIKE_A, LIKE_B), pictures(A, B, {}, B)))


def test_version_1_neither_sends_weights_nor_refers_to_them(caplog):
    frames = decode("h264", stream(A) + stream(B, LIKE_A, LIKE_B, version=1) + stream(LIKE_A))
    assert all(same(frames, pictures(A, {}, {}, {}, A)))
    assert not caplog.records


@pytest.mark.parametrize("bad", [b"", section(5, network=1), b"\x3f" + b"\xff" * 40], ids=["empty", "other", "range"])
def test_weights_that_break_a_limit_cost_the_groups_that_use_them(bad):
    video = decode_packets(H264, stream({SHARED_TAG: bad}, {REFERENCE_TAG: reference_to(bad)}, A))
    assert all(same(list(video)[4:], pictures(A)))
    assert video.concealed_frames == 4


def test_lost_weights_are_an_error_only_when_strict(tmp_path):
    def count(name, *groups, strict):
        write_packets(tmp_path / name, H264, CLIP.format, iter(stream(*groups)), force=True)
        with sr_codec.Decoder(tmp_path / name, options=sr_codec.InputOptions(strict=strict)) as decoder:
            return len(list(decoder))

    assert count("whole.mkv", A, LIKE_A, strict=True) == count("cut.mkv", LIKE_A, A, strict=False) == 4
    with pytest.raises(sr_codec.Error, match="damaged"):
        count("cut.mkv", LIKE_A, A, strict=True)


def test_weights_are_taken_from_groups_that_are_skipped_or_not_rebuilt():
    packets, second = stream(A, LIKE_A), Fraction(2, 30)
    assert all(same(decode("h264", packets, start=second), pictures(A)))
    assert all(same(decode("h264", packets, rebuilds=lambda time: time >= second)[2:], pictures(A)))
