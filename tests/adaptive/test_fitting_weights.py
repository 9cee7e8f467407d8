"""The encoder fits the network to a video, and sends the change when it pays."""

import functools
import logging

import clips
import numpy as np
import pytest
from round_trips import Coded

import sr_codec
from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.encoder import training
from sr_codec.adaptive.encoder.cost import SLOPE
from sr_codec.media.packet_writer import write_packets
from sr_codec.side_info.shared import REFERENCE_TAG, SHARED_TAG

QUICK = {"updates": 3375, "decoding_cores": 0.001}  # 143 updates of the smallest network for 24 frames
OPTIONS = {"scale": 1.5, "keyint": 24, "keep_frames": True}


def drawing(bit_depth=8):
    """Two flat tones with hard edges between them: unlike the training footage, and easy to learn."""
    shapes = (clips.texture(128, 96, seed=n // 2, shift=(n, 0), detail=0.08) > 0.5 for n in range(30))
    return clips.from_pictures(
        [(0.2 + 0.6 * s, 0.4 + 0.2 * s[::2, ::2], 0.5 + 0 * s[::2, ::2]) for s in shapes], bit_depth
    )


@functools.cache
def fitted():
    return Coded(drawing(), changes=QUICK, crf=24, **OPTIONS)


def cost(coded):
    return np.log(coded.size) - coded.psnr_db() * np.log(10) / 10 / SLOPE


@pytest.mark.parametrize(
    ("codec", "crf", "bit_depth"), [("h264", 24, 10), ("mpeg4", 24, 8), ("hevc", 24, 8), ("av1", 35, 10)]
)
def test_fitted_weights_earn_their_bytes(codec, crf, bit_depth):
    with_fit, without = (
        Coded(drawing(bit_depth), changes=QUICK | {"updates": updates}, codec=codec, crf=crf, **OPTIONS)
        for updates in (QUICK["updates"], 0)
    )
    assert SHARED_TAG in with_fit.groups[0][0].sections
    assert cost(with_fit) < cost(without) - 0.03


def test_weights_are_sent_once_and_later_intervals_refer_to_them():
    first, *later = (group.sections for group, _ in fitted().groups)
    assert SHARED_TAG in first and REFERENCE_TAG not in first
    assert REFERENCE_TAG in later[-1] and not any(SHARED_TAG in sections for sections in later)


def test_old_weights_are_sent_again(monkeypatch):
    monkeypatch.setattr(training, "_LONGEST_REUSE", 12)
    sent = [group.sections.get(SHARED_TAG) for group, _ in Coded(drawing(), changes=QUICK, crf=24, **OPTIONS).groups]
    assert sent.count(sent[0]) == 2 and sent[0]


def test_weights_do_not_depend_on_the_thread_count():
    coded = Coded(drawing(), changes=QUICK, codec="mpeg4", crf=24, threads=3, **OPTIONS)
    assert SHARED_TAG in coded.groups[0][0].sections
    assert coded.packets == Coded(drawing(), changes=QUICK, codec="mpeg4", crf=24, **OPTIONS).packets


def test_weights_that_gain_nothing_are_not_sent(caplog):
    with caplog.at_level(logging.INFO, "sr_codec"):
        coded = Coded(clips.noise(64, 48, 24), changes=QUICK | {"filters": False}, crf=12, scale=1)
    assert "fitted weights" in caplog.text
    assert not any(SHARED_TAG in group.sections for group, _ in coded.groups)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts", ".h264"])
def test_a_seek_finds_the_weights_of_an_earlier_key_frame(suffix, tmp_path, caplog):
    coded, path = fitted(), tmp_path / f"base{suffix}"
    write_packets(path, coded.codec, coded.clip.format, coded.packets)
    with sr_codec.Decoder(path, options=sr_codec.InputOptions(start=0.9, strict=True)) as decoder:
        np.testing.assert_equal([frame.planes for frame in decoder], coded.decode()[27:])
    assert "weights" not in caplog.text


@pytest.mark.parametrize(("cores", "name"), [(0.1, "large"), (0.03, "small"), (0.001, "tiny")])
def test_the_network_is_the_largest_within_the_decoding_budget(cores, name):
    coded = Coded(clips.pan(128, 96, 5), changes={"decoding_cores": cores, "speed_worth": -1}, keep_frames=True)
    assert NETWORKS[section.read(coded.groups[0][0]).network] == name
