"""`sr-codec enhance` and its Python call, from file to file."""

import tracemalloc
from fractions import Fraction

import av
import clips
import numpy as np
import PIL.Image
import pytest
from clips import psnr_db
from probe import make_video

import sr_codec
from sr_codec import EnhanceSettings, media
from sr_codec.base.pictures import to_av
from sr_codec.cli import main
from sr_codec.enhancement.doubling import doubled
from sr_codec.enhancement.region import Region
from sr_codec.frame import VideoFormat

SHARP = clips.pan(128, 96, 7, detail=0.35)
FINE = {"qmin": "2", "qmax": "2", "strict": "unofficial"}


def write_halved(path, clip=SHARP, codec="libx264", options=None, **settings):
    def half(plane):
        return np.rint(plane.reshape(len(plane) // 2, 2, -1, 2).mean(axis=(1, 3))).astype(plane.dtype)

    frames = [to_av([half(plane) for plane in frame.planes]) for frame in clip.frames]
    return make_video(path, frames, codec=codec, options=options or {"crf": "12"}, **settings)


def read(path):
    with media.open_source(path) as source:
        return source.format, list(source.frames())


def lanczos(path):
    with av.open(str(path)) as container:
        pictures = [f.reformat(f.width * 2, f.height * 2, interpolation="LANCZOS") for f in container.decode(video=0)]
    return [picture.to_ndarray()[: picture.height] for picture in pictures]


def gains_db(source, output, clip=SHARP):
    frames = zip(clip.frames, read(output)[1], lanczos(source), strict=True)
    return [psnr_db(sharp.y, ours.y) - psnr_db(sharp.y, plain) for sharp, ours, plain in frames]


def enhance(*arguments):
    return main(["enhance", "--quiet", *map(str, arguments)])


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return write_halved(tmp_path_factory.mktemp("enhance") / "small.mp4", audio="aac")


@pytest.mark.parametrize(
    ("method", "codec", "options"),
    [
        ("auto", "libx264", None),
        ("auto", "libx265", {"crf": "12", "x265-params": "log-level=none"}),
        ("auto", "mjpeg", FINE),
        ("dct-map", "mjpeg", FINE),
        ("dct-map", "mpeg2video", FINE),
        ("pocs", "mpeg4", FINE),
        ("bayesian", "mpeg4", FINE),
        ("mrf-map", "jpeg2000", {"layer_rates": "3"}),
        ("spatiotemporal", "libx264", None),
    ],
)
def test_every_frame_beats_lanczos(tmp_path, capsys, method, codec, options):
    source = write_halved(tmp_path / "in.mkv", codec=codec, options=options)
    assert enhance(source, "-o", tmp_path / "out.y4m", "--method", method) == 0
    assert min(gains_db(source, tmp_path / "out.y4m")) > 1
    assert "estimated" not in capsys.readouterr().err


def test_auto_gains_more_from_a_wider_window(small, tmp_path):
    gains = []
    for window in (1, None, 7):
        sr_codec.enhance(small, tmp_path / f"{window}.y4m", EnhanceSettings(window=window))
        gains.append(np.mean(gains_db(small, tmp_path / f"{window}.y4m")))
    assert gains[0] + 0.5 < gains[1] < gains[2] - 0.2


def test_a_method_that_needs_steps_says_when_they_are_estimated(tmp_path, capsys):
    source = clips.pan(32, 16, 2).write_y4m(tmp_path / "in.y4m")
    assert enhance(source, "-o", tmp_path / "out.y4m", "--method", "dct-map") == 0
    assert capsys.readouterr().err.count("they are estimated") == 1


def test_a_cut_leaves_no_ghost(tmp_path):
    shots = [clips.picture(128, 96, shift=(0.75 * n, 0.25 * n), seed=n // 3, detail=0.35) for n in range(6)]
    clip = clips.from_pictures(shots)
    source = write_halved(tmp_path / "in.mkv", clip)
    sr_codec.enhance(source, tmp_path / "out.y4m")
    assert min(gains_db(source, tmp_path / "out.y4m", clip)) > 1


def test_sound_times_and_colours_are_kept_and_progress_is_told(small, tmp_path):
    calls = []
    summary = sr_codec.enhance(small, tmp_path / "out.mkv", progress=lambda *call: calls.append(call))
    format, frames = read(tmp_path / "out.mkv")
    assert (summary.frames, calls[-1]) == (7, (7, 7))
    assert np.allclose([float(frame.time - frames[0].time) for frame in frames], np.arange(7) / 30, atol=1e-3)
    assert format.colour.matrix == 6
    assert psnr_db(frames[3].u, SHARP.frames[3].u) > 28
    with av.open(str(tmp_path / "out.mkv")) as container:
        assert container.streams.audio


def test_threads_do_not_change_the_pixels(small, tmp_path):
    for threads in (1, 3):
        sr_codec.enhance(small, tmp_path / f"{threads}.y4m", EnhanceSettings(threads=threads))
    assert (tmp_path / "1.y4m").read_bytes() == (tmp_path / "3.y4m").read_bytes()


@pytest.mark.parametrize(
    ("size", "count", "bit_depth", "extra"),
    [
        ((2, 2), 1, 8, {}),
        ((17, 9), 2, 10, {"scale": 3}),
        ((17, 9), 3, 8, {"scale": 4, "motion": "affine", "psf": "gaussian:0.5", "method": "pocs"}),
        ((33, 8), 2, 8, {"window": 1, "fps_factor": 2}),
    ],
)
def test_odd_videos_come_out_at_the_exact_size(tmp_path, size, count, bit_depth, extra):
    clip, settings = clips.pan(*size, count, bit_depth=bit_depth, detail=0.05), EnhanceSettings(**extra)
    sr_codec.enhance(clip.write_y4m(tmp_path / "in.y4m"), tmp_path / "out.y4m", settings)
    format, frames = read(tmp_path / "out.y4m")
    scale = settings.scale
    assert (format.width, format.height, format.bit_depth) == (size[0] * scale, size[1] * scale, bit_depth)
    assert len(frames) == count * settings.fps_factor
    assert psnr_db(frames[0].y.reshape(size[1], scale, -1, scale).mean(axis=(1, 3)), clip.frames[0].y, bit_depth) > 35


def test_black_stays_black(tmp_path):
    black = clips.from_pictures([[0 * plane for plane in clips.picture(32, 16)]] * 3)
    sr_codec.enhance(black.write_y4m(tmp_path / "in.y4m"), tmp_path / "out.y4m")
    assert not any(frame.y.any() for frame in read(tmp_path / "out.y4m")[1])


def test_a_still_is_its_frame_and_a_crop_is_part_of_the_still(tmp_path):
    clip = clips.pan(256, 192, 12, detail=0.35)
    source = write_halved(tmp_path / "in.mkv", clip)
    assert enhance(source, "-o", tmp_path / "whole.png", "--frame", 9) == 0
    assert enhance(source, "-o", tmp_path / "part.png", "--frame", 9, "--crop", "57,50,21,13") == 0
    whole, part = (np.asarray(PIL.Image.open(tmp_path / name)) for name in ("whole.png", "part.png"))
    luma = 16 + whole @ [0.299, 0.587, 0.114] * 219 / 255
    assert np.argmax([psnr_db(frame.y, luma) for frame in clip.frames]) == 9
    assert psnr_db(clip.frames[9].y, luma) > psnr_db(clip.frames[9].y, lanczos(source)[9]) + 1
    assert psnr_db(whole[100:126, 114:156], part) > 38


def test_a_ten_bit_still_has_sixteen_bits(tmp_path):
    source = clips.pan(16, 16, 2, bit_depth=10).write_y4m(tmp_path / "in.y4m")
    sr_codec.enhance(source, tmp_path / "out.png", EnhanceSettings(frame=1))
    assert (tmp_path / "out.png").read_bytes()[24] == 16


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_a_crop_is_taken_from_the_picture_as_a_player_turns_it(rotation):
    stored = np.arange(24 * 32).reshape(24, 32)
    region = Region(VideoFormat(32, 24, rotation=rotation), (3, 5, 10, 6), 1)
    part, _, _ = region.trim((stored, stored[::2, ::2], stored[::2, ::2]))
    assert (np.rot90(part, rotation // 90) == np.rot90(stored, rotation // 90)[5:11, 3:13]).all()


def test_doubling_makes_the_frames_in_between():
    clip = clips.pan(128, 96, 5, step=(2.5, 1))
    frames = list(doubled(clip.frames[::2], 8))
    assert [frame.time for frame in frames[:2]] == [0, Fraction(1, 60)]
    assert sum(frame.duration for frame in frames) == Fraction(3, 30)
    for n in (1, 3):
        assert psnr_db(frames[n].y[8:-8, 8:-8], clip.frames[n].y[8:-8, 8:-8]) > 38


def test_doubling_does_not_blend_across_a_cut():
    before, between, *_ = doubled(clips.cut(128, 96, 2).frames, 8)
    assert (between.y == before.y).all()


def test_memory_does_not_grow_with_length(tmp_path):
    settings, source = EnhanceSettings(window=1, threads=1), clips.still(96, 64, 50).write_y4m(tmp_path / "in.y4m")
    sr_codec.enhance(source, tmp_path / "warm.y4m", settings, options=sr_codec.InputOptions(duration=0.05))
    held = []

    def note(done, total):
        held.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        sr_codec.enhance(source, tmp_path / "out.y4m", settings, progress=note)
    finally:
        tracemalloc.stop()
    # The least of the last readings: the others also catch a worker in the middle of a frame.
    assert min(held[-15:]) < 0.7 * (tmp_path / "out.y4m").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("out.mkv --scale 5", 2, "scale must be a whole number from 2 to 4"),
        ("out.mkv --method magic", 2, "auto, dct-map"),
        ("out.mkv --motion any", 2, "block or affine"),
        ("out.mkv --window 4", 2, "an odd number"),
        ("out.mkv --fps-factor 3", 2, "fps_factor"),
        ("out.mkv --psf gaussian:9", 2, "gaussian:SIGMA"),
        ("out.mkv --crop 1,2,3", 2, "X,Y,W,H"),
        ("out.mkv --crop 1,2,0,4", 2, "a width and a height from 1"),
        ("out.mkv --crop 60,0,8,8", 2, "which is 64x48"),
        ("out.mkv --frame 1", 2, "must end in .png"),
        ("out.png", 2, "--frame"),
        ("out.png --frame 1 --fps-factor 2", 2, "give one of them"),
        ("out.png --frame 7", 1, "no frame 7; its last is 6"),
        ("out.png --frame 99", 1, "no frame 99; its last is 6"),
    ],
)
def test_a_bad_request_is_one_line_and_no_file(small, tmp_path, monkeypatch, capsys, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    assert enhance(small, "-o", *arguments.split()) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not list(tmp_path.iterdir())


def test_an_existing_still_needs_force(small, tmp_path):
    (tmp_path / "out.png").write_text("old")
    assert enhance(small, "-o", tmp_path / "out.png", "--frame", 0) == 1
    assert enhance(small, "-o", tmp_path / "out.png", "--frame", 0, "--force") == 0
