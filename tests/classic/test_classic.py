"""Classic mode, from frames to packets and back."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from sr_codec import _classic, base
from sr_codec.classic.decoder import reconstruct
from sr_codec.classic.section import MAP_TAG, class_map, pack_map, phases
from sr_codec.errors import SettingsError, StreamError
from sr_codec.frame import VideoFormat
from sr_codec.pipeline.decoding import decode_packets, read_message
from sr_codec.pipeline.encoding import encode_frames
from sr_codec.settings import CLASSIC_CODECS, EncodeSettings
from sr_codec.side_info import BlockClass, Group, pack, unpack

H264 = base.codec_named("h264")
each_codec = pytest.mark.parametrize("codec", [base.codec_named(name) for name in CLASSIC_CODECS], ids=CLASSIC_CODECS)


def encode(clip, codec=H264, **options):
    settings = EncodeSettings(mode="classic", codec=codec.name, threads=1, **options)
    return list(encode_frames(clip.frames, clip.format, settings))


def decode(packets, codec=H264, threads=1):
    video = decode_packets(codec, packets, threads=threads)
    frames = list(video)
    assert video.concealed_frames == 0
    return frames


def groups(packets, codec=H264):
    return [message.group for packet in packets if (message := read_message(codec, packet))]


def rebuild(group, frames):
    with ThreadPoolExecutor(1) as pool:
        return list(reconstruct(group, frames, pool))


def one_group(clip, codec=H264, **options):
    """The second group, BBIBBP, and its base frames."""
    packets = encode(clip, codec, **options)
    return groups(packets, codec)[1], list(base.decode(codec, packets, threads=1, vectors=True))[4:10]


def with_class(group, block_class):
    return replace(group, sections={MAP_TAG: pack_map(np.full_like(class_map(group), block_class))})


def lumas(frames):
    return [frame.y for frame in frames]


def test_phases_follow_the_frame_types():
    i, p, odd_b, even_b = 0, 1, 2, 3  # eqs. 22 to 25
    assert phases(4, 0) == [i, odd_b, even_b, p]
    assert phases(6, 2) == [odd_b, even_b, i, odd_b, even_b, p]
    assert [phases(length, 2) for length in (5, 4, 3)] == [[2, 3, 0, 2, 1], [2, 3, 0, 1], [2, 3, 0]]
    assert [phases(2, 1), phases(2, 0), phases(1, 0)] == [[2, 0], [0, 1], [0]]


def test_the_map_is_two_bits_a_block():
    assert pack_map(np.array([[0, 1, 2], [1, 2, 0]], np.uint8)) == bytes([0b00_01_10_01, 0b10_00_00_00])


@each_codec
@given(arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=40), elements=st.integers(0, 2)))
def test_any_map_survives_the_stream(codec, classes):
    # M is 0, so that runs of M followed by a T spell start codes.
    format = VideoFormat(32 * classes.shape[1] - 5, 32 * classes.shape[0])
    group = Group("classic", format, (Fraction(1, 30),), (True,), 0, {MAP_TAG: pack_map(classes)})
    picture = b"\x00\x00\x01\x65\x88" if codec is H264 else b"\x00\x00\x01\xb6\x10"
    data = codec.embed(picture, pack(group))
    assert data.count(b"\x00\x00\x01") == 2
    assert (class_map(unpack(*codec.extract(data))) == classes).all()


@each_codec
def test_groups_and_frame_types_are_the_papers(codec):
    packets = encode(clips.mixed(count=16), codec)
    assert "".join(frame.kind for frame in base.decode(codec, packets, threads=1)) == "IBBPBBIBBPBBIBBP"
    assert [(len(group.coded), group.lead) for group in groups(packets, codec)] == [(4, 0), (6, 2), (6, 2)]
    assert all(bool(codec.extract(packet.data)) == packet.key for packet in packets)


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("size", [(96, 64), (107, 75)])
def test_a_still_picture_through_a_lossless_base_is_exact_in_t_blocks(size, bit_depth):
    clip = clips.still(*size, 10, bit_depth=bit_depth)
    packets = encode(clip, crf=0, base_options={"x264-params": "qp=0"})
    textured = class_map(groups(packets)[0]) == BlockClass.T
    assert textured.mean() >= 0.5
    for source, decoded in zip(clip.frames, decode(packets), strict=True):
        for ours, theirs, side in zip(decoded.planes, source.planes, (32, 16, 16), strict=True):
            inside = textured.repeat(side, axis=0).repeat(side, axis=1)[: ours.shape[0], : ours.shape[1]]
            assert (ours == theirs)[inside].all()


@each_codec
def test_m_blocks_beat_bilinear_in_every_p_and_b_frame(codec):
    clip = clips.pan(128, 96, detail=0.3)
    group, frames = one_group(clip, codec, crf=10)
    ours, plain = (rebuild(with_class(group, c), frames) for c in (BlockClass.M, BlockClass.F))
    moving = (class_map(group) != BlockClass.T).repeat(32, axis=0).repeat(32, axis=1)
    for source, frame, (a, *_), (b, *_) in zip(clip.frames[4:], frames, ours, plain, strict=True):
        gain_db = clips.psnr_db(source.y[moving], a[moving]) - clips.psnr_db(source.y[moving], b[moving])
        assert gain_db == 0 if frame.kind == "I" else gain_db > 0.3


@each_codec
def test_the_search_starts_from_the_transmitted_vectors(codec, monkeypatch):
    group, frames = one_group(clips.pan(160, 128, 16, detail=0.1, step=(4, -2)), codec, crf=10)
    starts, refine = [], _classic.refine
    monkeypatch.setattr(_classic, "refine", lambda *args: starts.append(args[3][..., :2].copy()) or refine(*args))
    rebuild(group, frames)
    distances = [2, 1, 1, -1, -1, 2, -2, 1, -3, -1]  # two neighbours for each of B, B, B, B and P
    np.testing.assert_allclose(np.median(starts, axis=(1, 2)), np.outer(distances, (4 * 8, -2 * 8)), atol=6)


@each_codec
@pytest.mark.parametrize("count", range(1, 13))
def test_every_length_round_trips(codec, count):
    clip = clips.mixed(count=count)
    frames = decode(encode(clip, codec, crf=10), codec)
    assert [frame.time for frame in frames] == [frame.time for frame in clip.frames]
    assert min(map(clips.psnr_db, lumas(clip.frames), lumas(frames))) > 25


@each_codec
@pytest.mark.parametrize("size", [(1, 1), (2, 2), (17, 9), (33, 65), (130, 2)])
def test_every_size_round_trips(codec, size):
    clip = clips.pan(*size, 7, detail=0.05)
    for source, decoded in zip(clip.frames, decode(encode(clip, codec, crf=10), codec), strict=True):
        for theirs, ours in zip(source.planes, decoded.planes, strict=True):
            assert ours.shape == theirs.shape
            assert clips.psnr_db(theirs, ours) > 28


@pytest.mark.parametrize("at", [2, 5, 7, 9])
def test_a_cut_leaves_no_ghost(at):
    clip = clips.cut(128, 96, at=at)
    assert min(map(clips.psnr_db, lumas(clip.frames), lumas(decode(encode(clip, crf=10))))) > 29


def test_threads_do_not_change_pixels():
    packets = encode(clips.mixed(count=12))
    assert np.array_equal(lumas(decode(packets, threads=1)), lumas(decode(packets, threads=4)))


def test_a_p_frame_keeps_its_phase_when_the_b_frames_before_it_are_lost():
    clip = clips.still()
    group, frames = one_group(clip, crf=5)
    textured = (class_map(group) == BlockClass.T).repeat(32, axis=0).repeat(32, axis=1)
    *_, (last, _, _) = rebuild(group, frames[:3] + frames[5:])
    assert clips.psnr_db(clip.frames[0].y[textured], last[textured]) > 40


def test_the_bitrate_pays_for_the_side_information(monkeypatch):
    asked = []
    real_encode = base.encode
    monkeypatch.setattr(base, "encode", lambda *a, **k: asked.append(k["bitrate"]) or real_encode(*a, **k))
    packets = encode(clips.mixed(), bitrate=50_000)
    size_bytes = [message.size_bytes for packet in packets if (message := read_message(H264, packet))][1]
    assert asked == [50_000 - 8 * size_bytes * 5]  # five groups a second
    with pytest.raises(SettingsError, match="bitrate must be above"):
        encode(clips.mixed(), bitrate=1000)


def test_groups_that_classic_mode_cannot_have_written_are_refused():
    group, frames = one_group(clips.mixed())
    faulty = [
        replace(group, sections={}),
        replace(group, sections={MAP_TAG: b"\x00"}),
        replace(group, sections={MAP_TAG: b"\x00\x03"}),
        replace(group, coded=(True,) * 5 + (False,)),
        replace(group, coded=group.coded * 2, durations=group.durations * 2),
        replace(group, format=replace(group.format, width=120)),
    ]
    for other in faulty:
        with pytest.raises(StreamError):
            rebuild(other, frames)
