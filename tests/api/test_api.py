"""The frame-by-frame API, seeking and chunked encodes."""

import itertools
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from probe import make_video, pictures, play
from round_trip import ADAPTIVE, CLASSIC, assert_alike, in_both_modes

import sr_codec
from sr_codec import Decoder, Encoder, InputOptions, media
from sr_codec.media.timeline import DecodingTimes


def decoded(path, **options):
    with Decoder(path, options=InputOptions(**options), threads=1) as decoder:
        return list(decoder)


def test_every_public_name_exists():
    assert all(hasattr(sr_codec, name) for name in sr_codec.__all__)


def test_the_decoder_loads_no_encoder(tmp_path):
    sr_codec.encode(make_video(tmp_path / "in.mp4", 2), tmp_path / "out.mp4", CLASSIC)
    program = "import sys, sr_codec; list(sr_codec.Decoder(sys.argv[1])); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program, tmp_path / "out.mp4"], capture_output=True, text=True)
    assert "sr_codec.classic.decoder" in modules.stdout
    assert "sr_codec.classic.encoder" not in modules.stdout


@in_both_modes
def test_the_encoder_copies_the_planes_and_times_them(tmp_path, settings):
    clip = clips.pan(count=8, detail=0.04)
    reused = tuple(np.empty_like(plane) for plane in clip.frames[0].planes)
    with Encoder(tmp_path / "out.mkv", clip.format, settings) as encoder:
        for frame in clip.frames:
            for target, plane in zip(reused, frame.planes, strict=True):
                target[:] = plane
            encoder.write(reused)
        assert not (tmp_path / "out.mkv").exists()
    frames = decoded(tmp_path / "out.mkv")
    assert [frame.time for frame in frames] == [frame.time for frame in clip.frames]
    assert_alike([frame.y for frame in clip.frames], [frame.y for frame in frames])
    assert encoder.close().frames == 8


@pytest.mark.parametrize("error", [KeyError, sr_codec.InputError])
def test_an_encoder_that_fails_leaves_no_file(tmp_path, error):
    clip = clips.pan(count=3)
    with pytest.raises(error), Encoder(tmp_path / "out.mp4", clip.format, CLASSIC) as encoder:
        encoder.write(clip.frames[0])
        if error is KeyError:
            raise KeyError
        for _ in range(9):
            encoder.write(clips.pan(32, 32, 1).frames[0].planes)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "suffix"), [(CLASSIC, ".mp4"), (CLASSIC, ".ts"), (CLASSIC, ".h264"), (ADAPTIVE, ".mkv")]
)
def test_decoding_a_part_gives_the_same_frames_without_the_earlier_ones(tmp_path, settings, suffix):
    stream, clip = tmp_path / f"out{suffix}", clips.mixed(128, 32, 40)
    settings = replace(settings, keyint=10) if settings is ADAPTIVE else settings
    total = sr_codec.encode(clip.write_y4m(tmp_path / "in.y4m"), stream, settings).video_bytes
    whole = decoded(stream)
    for first in (5, 30, 31, 34):
        part = decoded(stream, start=Fraction(first, 30), duration=0.1)
        assert np.array_equal([frame.y for frame in part], [frame.y for frame in whole[first : first + 3]])
        assert [frame.time for frame in part] == pytest.approx([0, 1 / 30, 2 / 30], abs=0.001)
    assert sr_codec.decode(stream, tmp_path / "end.y4m", options=InputOptions(start=1.2)).video_bytes < total / 2
    with pytest.raises(sr_codec.InputError, match="no frame in the part"):
        decoded(stream, start=2)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts", "in.avi", "in.h264"])
def test_reading_a_part_of_a_source(tmp_path, name):
    options = {"x264-params": "keyint=8:open-gop=1:b-adapt=0:scenecut=0"}
    path = make_video(tmp_path / name, pictures(30, 32, 32), rate=10, options=options)
    with media.open_source(path) as source:
        whole = list(source.frames())
        assert source.cut_times(13) == [Fraction(13, 10), Fraction(26, 10)]
        runs = source.sample([range(2, 4), range(23, 24)])
        assert [[frame.time * 10 for frame in run] for run in runs] == [[2, 3], [23]]
    for first in (7, 8, 23, 29):
        with media.open_source(path, InputOptions(start=first / 10, duration=0.3, strict=True)) as source:
            assert np.array_equal([frame.y for frame in source.frames()], [f.y for f in whole[first : first + 3]])


def test_a_part_of_a_source_is_reached_by_seeking(tmp_path):
    path = make_video(tmp_path / "in.mp4", 30, gop_size=10)
    data = bytearray(path.read_bytes())
    start = data.index(b"mdat")
    data[start + 1500 : start + 1900] = b"\xff" * 400
    path.write_bytes(data)
    with media.open_source(path, InputOptions(strict=True)) as source, pytest.raises(sr_codec.InputError):
        list(source.frames())
    with media.open_source(path, InputOptions(start=0.8, strict=True)) as source:
        assert len(list(source.frames())) == 6


def test_chunks_equal_the_one_piece_encode_and_resume_after_an_interruption(tmp_path):
    source, settings = make_video(tmp_path / "in.mp4", 20, audio="aac"), replace(ADAPTIVE, keyint=8, scale="auto")
    sr_codec.encode(source, tmp_path / "whole.mp4", settings)

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sr_codec.encode(source, tmp_path / "chunked.mp4", settings, resume=True, progress=interrupt)
    counts = []
    sr_codec.encode(
        source, tmp_path / "chunked.mp4", settings, jobs=2, resume=True, progress=lambda done, _: counts.append(done)
    )
    assert counts[0] >= 8 and counts[-1] == 20
    assert np.array_equal(play(tmp_path / "chunked.mp4").lumas, play(tmp_path / "whole.mp4").lumas)
    assert play(tmp_path / "chunked.mp4").offsets == play(tmp_path / "whole.mp4").offsets
    assert sorted(path.name for path in tmp_path.iterdir()) == ["chunked.mp4", "in.mp4", "whole.mp4"]


@given(st.lists(st.tuples(st.integers(1, 8), st.integers(10, 5000), st.randoms()), min_size=1, max_size=30))
def test_decoding_times_rise_and_are_never_late(runs):
    presentation, clock = [], itertools.count(step=10)
    offset = 0
    for length, gap, random in runs:
        offset += gap
        presentation += random.sample([offset + next(clock) for _ in range(length)], length)
    times = DecodingTimes(10)
    decoding = [dts for pts in presentation for dts in times.push(pts)] + times.flush()
    assert all(dts <= pts for dts, pts in zip(decoding, presentation, strict=True))
    assert all(a < b for a, b in itertools.pairwise(decoding))
