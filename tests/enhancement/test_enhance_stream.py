"""What `enhance` reads from real streams: quantiser steps, vectors and predictions."""

import itertools

import av
import clips
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from probe import make_video

from sr_codec import media
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.base.pictures import to_av
from sr_codec.enhancement import prediction
from sr_codec.enhancement.matrices import FLAT, Matrices, jpeg_table, mpeg2_matrices, mpeg4_matrices
from sr_codec.enhancement.noise import DCT_8X8
from sr_codec.enhancement.stream import StreamReader
from sr_codec.side_info.bits import BitWriter

FIXED = {"qmin": "6", "qmax": "6"}
BLOTCHES = clips.from_pictures([[0.3 + 0.4 * (plane > 0.5) for plane in clips.picture(64, 48, detail=0.5)]] * 4)


def read(path, codec, options, clip=None):
    clip = clip or clips.pan(64, 48, 5, detail=0.45, step=(1.5, 0.5))
    frames = [to_av(frame.planes) for frame in clip.frames]
    make_video(path, frames, codec=codec, options=options)
    return describe(path)


def describe(path):
    with media.open_source(path, side_data=True) as source:
        reader, decoded = StreamReader(source), []
        for coded in source.coded_frames():
            reader.follow(coded)
            decoded.append(reader.describe(coded))
    return decoded, reader


def assert_on_lattice(luma, steps, offset=0):
    """`offset` is 0.5 for H.263's quantiser, which rebuilds AC coefficients at the middle of a step."""
    levels = np.abs(DCT_8X8.forward(luma)) / steps
    is_ac, coded = np.tile(np.arange(64).reshape(8, 8) > 0, (6, 8)), levels > 0.5
    levels -= offset * is_ac
    distance = np.abs(levels - np.rint(levels))
    assert coded.mean() > 0.3
    assert distance[coded & is_ac].mean() < 0.1  # a wrong step gives 0.25
    assert distance[~is_ac].mean() < 0.12


@pytest.mark.parametrize(
    ("name", "codec", "options", "offset"),
    [
        ("a.avi", "mjpeg", {"strict": "unofficial"}, 0),
        ("a.mpg", "mpeg1video", {}, 0),
        ("a.ts", "mpeg2video", {}, 0),
        ("a.mkv", "mpeg2video", {"non_linear_quant": "1", "intra_dc_precision": "1"}, 0),
        ("a.mp4", "mpeg4", {"mpeg_quant": "1"}, 0),
        ("a.avi", "mpeg4", {"mpeg_quant": "1", "bf": "1"}, 0),
        ("a.mp4", "mpeg4", {}, 0.5),
    ],
)
def test_an_intra_frame_lies_on_the_lattice_of_its_steps(tmp_path, name, codec, options, offset):
    (first, *_), reader = read(tmp_path / name, codec, FIXED | options, BLOTCHES)
    assert reader.knows_steps
    assert_on_lattice(first.observation.luma - 128 * (codec == "mjpeg"), first.observation.steps, offset)


def bit_string(*fields):
    bits = BitWriter()
    for value, width in fields:
        bits.fixed(value, width)
    return bits.to_bytes()


def test_mpeg2s_own_matrices_are_those_that_the_decoder_uses(tmp_path):
    path = tmp_path / "a.m2v"
    read(path, "mpeg2video", FIXED, BLOTCHES)
    data, intra, inter = path.read_bytes(), [8, *(12 + n % 7 * 3 for n in range(63))], [20] * 64
    loaded = [field for matrix in (intra, inter) for field in ((1, 1), *((value, 8) for value in matrix))]
    path.write_bytes(data[:4] + bit_string((int.from_bytes(data[4:12]) >> 2, 62), *loaded) + data[12:])
    (first, second, *_), _ = describe(path)
    assert_on_lattice(first.observation.luma, first.observation.steps)
    assert np.median(second.observation.steps) == 20 * 12 / 16


def test_mpeg4s_own_matrix_repeats_its_last_entry():
    start = [(1, 9), (0, 1), (1, 4), (0, 1), (0, 2), (1, 1), (30, 16), (1, 1), (1, 1), (1, 5), (0, 31), (0, 2)]
    header = bit_string(*start, (1, 1), (1, 1), (8, 8), (11, 8), (13, 8), (0, 8), (0, 1))
    matrices = mpeg4_matrices(b"\0\0\1\x20" + header, Matrices(FLAT, FLAT))
    assert matrices.intra[:2, :2].tolist() == [[8, 11], [13, 13]]
    assert matrices.inter[7, 7] == 33


@pytest.mark.parametrize(("bit_depth", "qp"), [(8, 28), (10, 40)])
def test_h264s_step_is_16_at_qp_28(tmp_path, bit_depth, qp):
    options = {"x264-params": f"qp={qp}:ipratio=1:pbratio=1"}
    decoded, _ = read(tmp_path / "a.mkv", "libx264", options, clips.pan(50, 34, 3, bit_depth=bit_depth))
    for frame in decoded:
        assert frame.observation.steps.shape == (40, 56)
        assert np.allclose(frame.observation.steps, 16, rtol=0.02)


@pytest.mark.parametrize("qp", [16, 34])
def test_hevcs_step_is_estimated_from_the_key_frames_size(tmp_path, qp):
    options = {"x265-params": f"qp={qp}:ipratio=1:log-level=none:repeat-headers=1"}
    decoded, reader = read(tmp_path / "a.mkv", "libx265", options, clips.pan(128, 96, 2, detail=0.45))
    assert not reader.knows_steps
    assert 0.5 < decoded[0].observation.steps[0, 0] / 2 ** ((qp - 4) / 6) < 2


@pytest.mark.parametrize(("codec", "options"), [("mpeg4", FIXED), ("libx264", {"crf": "20", "bf": "2"})])
def test_the_derived_prediction_explains_the_frame(tmp_path, codec, options):
    decoded, _ = read(tmp_path / "a.mkv", codec, options, clips.pan(64, 48, 5, step=(2, -1)))
    frames = [prediction.with_prediction(window).observation for window in windows(decoded, range(-4, 5))]
    assert frames[0].prediction is None
    assert np.allclose(np.nanmedian(decoded[1].vectors[0], axis=(1, 2)), [-2, 1], atol=0.3)
    for before, frame in itertools.pairwise(frames[:4]):
        assert frame.intra.mean() < 0.2
        assert np.abs(frame.luma - frame.prediction).mean() < 0.25 * np.abs(frame.luma - before.luma).mean()


def test_the_zero_vectors_of_mpeg4s_b_frames_are_left_out(tmp_path):
    decoded, _ = read(tmp_path / "a.mp4", "mpeg4", FIXED | {"bf": "1"})
    assert decoded[1].kind == av.video.frame.PictureType.B
    assert decoded[1].vectors is None
    assert decoded[2].vectors is not None


@given(st.binary(max_size=400), st.sampled_from([b"\0\0\1\xb3", b"\0\0\1\xb5\x3f", b"\0\0\1\x20", b"\xff\xd8\xff\xdb"]))
def test_damaged_headers_give_positive_steps_or_none(data, start):
    for parse in (mpeg2_matrices, mpeg4_matrices):
        matrices = parse(start + data, Matrices(FLAT, FLAT))
        assert min(matrices.intra.min(), matrices.inter.min(), matrices.dc_step) >= 1
    table = jpeg_table(start + data)
    assert table is None or table.min() >= 1
