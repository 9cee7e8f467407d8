"""The kinds of video that people have: timing, shape and colour."""

import struct
from dataclasses import replace
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from probe import make_video, pictures, play, samples
from round_trip import (
    ADAPTIVE,
    CLASSIC,
    assert_alike,
    assert_survives,
    in_both_modes,
    in_both_modes_and_containers,
    round_trip,
)

import sr_codec
from sr_codec import base, media

UNEVEN_TIMES = [Fraction(ms, 1000) for ms in (0, 31, 64, 500, 517, 551, 1300, 1333, 1340, 1373)]
PQ = {"color_primaries": 9, "color_trc": 16, "colorspace": 9}


def read(path, **options):
    with media.open_source(path, media.InputOptions(**options)) as source:
        return source.format, list(source.frames())


def turned(degrees, **flips):
    return lambda container, video: video.set_display_rotation(degrees, **flips)


@in_both_modes_and_containers
def test_rotation_flag(tmp_path, settings, suffix):
    trip = assert_survives(make_video(tmp_path / "phone.mp4", 3, extra=turned(-90)), settings, suffix)
    assert trip.base.first.rotation == -90


def test_y4m_is_turned_upright(tmp_path, caplog):
    trip = round_trip(make_video(tmp_path / "phone.mp4", 3, extra=turned(-90)), CLASSIC)
    sr_codec.decode(trip.stream, tmp_path / "out.y4m")
    assert np.array_equal(play(tmp_path / "out.y4m").lumas[0], trip.result.lumas[0][::-1].T)
    assert "upright" in caplog.text


@pytest.mark.parametrize(("flip", "axis"), [("hflip", 1), ("vflip", 0)])
def test_mirror_flag(tmp_path, flip, axis):
    source = make_video(tmp_path / "selfie.mp4", 1, extra=turned(0, **{flip: True}))
    format, (frame,) = read(source)
    assert np.array_equal(media.upright(frame, format.rotation).y, np.flip(play(source).lumas[0], axis))


@in_both_modes_and_containers
def test_variable_frame_rate(tmp_path, settings, suffix):
    assert_survives(make_video(tmp_path / "screen.mp4", 10, times=UNEVEN_TIMES, audio="aac"), settings, suffix)


@in_both_modes_and_containers
def test_a_long_last_frame_counts_in_the_length(tmp_path, settings, suffix):
    clip = clips.pan(count=10)
    with sr_codec.Encoder(tmp_path / f"out{suffix}", clip.format, settings) as encoder:
        for frame, time in zip(clip.frames, UNEVEN_TIMES, strict=True):
            encoder.write(replace(frame, time=time, duration=3 - time))
    assert play(tmp_path / f"out{suffix}").duration == pytest.approx(3, abs=0.001)


@in_both_modes
def test_y4m_gets_each_frame_of_a_variable_rate_once(tmp_path, settings, caplog):
    trip = round_trip(make_video(tmp_path / "screen.mp4", 10, times=UNEVEN_TIMES), settings)
    sr_codec.decode(trip.stream, tmp_path / "out.y4m")
    assert np.array_equal(play(tmp_path / "out.y4m").lumas, trip.result.lumas)
    assert "variable frame rate" in caplog.text


@in_both_modes
def test_milliseconds_are_not_a_variable_rate(tmp_path, settings, caplog):
    trip = assert_survives(make_video(tmp_path / "ntsc.mkv", 12, rate=Fraction(30000, 1001)), settings, ".mkv")
    with sr_codec.Decoder(trip.stream) as decoder:
        assert {frame.duration for frame in decoder} == {Fraction(1001, 30000)}


def test_dropped_frames_come_back_at_their_times(tmp_path):
    source = make_video(tmp_path / "smooth.mp4", 25, rate=60, audio="aac")
    trip = assert_survives(source, ADAPTIVE, crf=30)
    assert len(trip.base.times) < len(trip.result.times)
    assert trip.base.duration == pytest.approx(play(source).duration, abs=0.002)


@in_both_modes_and_containers
@pytest.mark.parametrize(("name", "audio"), [("late.ts", "mp2"), ("late.mp4", "aac")])
def test_late_start_and_gap(tmp_path, settings, suffix, name, audio):
    times = [Fraction(n, 30) for n in (15, 16, 17, 18, 25, 26, 27)]
    assert_survives(make_video(tmp_path / name, 7, times=times, audio=audio), settings, suffix)


def test_a_clock_that_restarts_runs_on(tmp_path):
    part = make_video(tmp_path / "part.ts", 20, rate=10, audio="aac").read_bytes()
    (tmp_path / "joined.ts").write_bytes(part + part)
    assert np.diff(round_trip(tmp_path / "joined.ts", CLASSIC).result.times) == pytest.approx([0.1] * 39, abs=0.001)


@in_both_modes
@pytest.mark.parametrize("codec", ["mpeg4", "libx264"])
def test_b_frames_in_avi(tmp_path, settings, codec):
    source = make_video(tmp_path / "old.avi", 11, codec=codec, max_b_frames=2)
    result = round_trip(source, settings).result
    assert result.times == pytest.approx([n / 30 for n in range(11)], abs=0.001)
    assert_alike([samples(frame.planes[0]) for frame in pictures(11)], result.lumas)


@in_both_modes
def test_edit_list(tmp_path, settings):
    source = make_video(tmp_path / "trimmed.mp4", 8, times=[Fraction(n, 30) for n in range(-3, 5)])
    assert len(assert_survives(source, settings).result.times) == 5


@in_both_modes_and_containers
def test_non_square_pixels(tmp_path, settings, suffix):
    source = make_video(tmp_path / "wide.mp4", pictures(4, 70, 50), sample_aspect_ratio=Fraction(1137, 800))
    assert assert_survives(source, settings, suffix).result.pixel_aspect == Fraction(1137, 800)


@in_both_modes_and_containers
@pytest.mark.parametrize(("primaries", "transfer", "matrix", "levels"), [(5, 6, 5, 2), (1, 1, 1, 1), (9, 14, 9, 1)])
def test_colour_tags_and_levels(tmp_path, settings, suffix, primaries, transfer, matrix, levels):
    tags = {"color_primaries": primaries, "color_trc": transfer, "colorspace": matrix, "color_range": levels}
    trip = assert_survives(make_video(tmp_path / "tagged.mp4", 3, **tags), settings, suffix)
    assert trip.result.colour == (primaries, transfer, matrix, levels == 2, 8)


def test_the_small_base_of_untagged_hd_video_is_not_taken_for_bt601(tmp_path):
    trip = round_trip(make_video(tmp_path / "hd.mp4", pictures(1, 1280, 16)), CLASSIC)
    assert (trip.base.first.colorspace, trip.result.first.colorspace) == (1, 2)


@in_both_modes_and_containers
def test_hdr10(tmp_path, settings, suffix):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    options = {"crf": "10", "x264-params": f"mastering-display={display}:cll=1000,400"}
    source = make_video(tmp_path / "hdr.mp4", pictures(3, pix_fmt="yuv420p10le"), options=options, **PQ)
    trip = assert_survives(source, settings, suffix)
    for side_data in (trip.base.first.side_data, trip.result.first.side_data):
        assert struct.unpack("=2I", side_data["CONTENT_LIGHT_LEVEL"]) == (1000, 400)
        terms = struct.unpack_from("=20i", side_data["MASTERING_DISPLAY_METADATA"])
        assert np.divide(terms[::2], terms[1::2])[[0, 3, 8, 9]] == pytest.approx([0.68, 0.69, 0.005, 1000])


def test_a_codec_without_ten_bits_names_one_with(tmp_path):
    source = make_video(tmp_path / "hdr.mp4", pictures(1, pix_fmt="yuv420p10le"), **PQ)
    with pytest.raises(sr_codec.Error, match=r"mpeg4 cannot hold 10-bit.*hevc"):
        sr_codec.encode(source, tmp_path / "out.mp4", replace(CLASSIC, codec="mpeg4"))


@in_both_modes
@pytest.mark.parametrize("size", [(1, 1), (2, 2), (17, 9), (53, 71)])
def test_odd_and_tiny_sizes(tmp_path, settings, size):
    source = clips.pan(*size, 5, detail=0.02).write_y4m(tmp_path / "odd.y4m")
    trip = round_trip(source, settings, ".mkv")
    assert (trip.result.size, len(trip.result.times)) == (size, 5)
    assert trip.base.display_aspect == pytest.approx(size[0] / size[1], rel=1e-3)
    with sr_codec.Decoder(trip.stream) as decoder:
        assert np.array_equal([frame.y for frame in decoder], trip.result.lumas)


@in_both_modes
@pytest.mark.parametrize("pix_fmt", ["yuv422p", "yuv444p12le", "gray", "rgba", "yuva420p"])
def test_other_pixel_formats(tmp_path, settings, pix_fmt, caplog):
    source = make_video(tmp_path / "other.nut", pictures(2, pix_fmt=pix_fmt), codec="rawvideo")
    result = round_trip(source, settings).result
    assert result.first.format.name == ("yuv420p10le" if "12le" in pix_fmt else "yuv420p")
    assert result.first.colorspace != 2
    assert caplog.text.count(f"{pix_fmt} converted") == 1


@pytest.mark.parametrize(("pix_fmt", "levels"), [("yuv444p", 1), ("yuv422p", 2), ("gray", 1), ("gray", 2)])
def test_conversion_leaves_luma_alone(tmp_path, pix_fmt, levels):
    frame = av.VideoFrame(16, 16, pix_fmt)
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    for plane in frame.planes:
        samples(plane)[:] = ramp[:, : plane.width]
    format, (found,) = read(make_video(tmp_path / "ramp.mkv", [frame], codec="ffv1", color_range=levels))
    assert np.array_equal(found.y, ramp)
    assert format.colour.full_range == (levels == 2)


@pytest.mark.parametrize(("name", "mode"), [("red.png", "P"), ("red.bmp", "RGB"), ("red.gif", "P")])
def test_rgb_and_palettes_become_bt709(tmp_path, name, mode):
    red = np.zeros((16, 16, 3), np.uint8)
    red[:8, :, 0] = 255
    av.VideoFrame.from_ndarray(red, "rgb24").to_image().convert(mode).save(tmp_path / name)
    format, (frame,) = read(tmp_path / name)
    assert (format.colour.matrix, format.colour.full_range) == (1, False)
    assert [plane[0, 0] for plane in frame.planes] == pytest.approx([63, 102, 240], abs=1)


@in_both_modes
def test_flagged_interlaced(tmp_path, settings, caplog):
    clip = clips.pan(64, 48, 12, detail=0.04, step=(4, 0))
    for top, bottom in zip(clip.frames[::2], clip.frames[1::2], strict=True):
        top.y[1::2] = bottom.y[1::2]
    source = replace(clip, frames=clip.frames[::2]).write_y4m(tmp_path / "fields.y4m")
    source.write_bytes(source.read_bytes().replace(b" Ip ", b" It ", 1))
    lumas = round_trip(source, settings).result.lumas

    def combing(luma):
        return np.abs(np.diff(luma.astype(int), 2, axis=0)).mean()

    assert len(lumas) == 6
    assert combing(read(source)[1][2].y) < combing(clip.frames[4].y) / 3
    assert "deinterlaced" in caplog.text


@in_both_modes
@pytest.mark.parametrize("at", [5, 6])
def test_no_ghost_at_a_cut_or_flash(tmp_path, settings, at):
    shots = [clips.picture(64, 48, shift=(n / 4, 0), seed=n >= at, detail=0.05) for n in range(14)]
    shots[10] = (0.7 + 0.3 * shots[10][0], *shots[10][1:])
    clip = clips.from_pictures(shots)
    result = round_trip(clip.write_y4m(tmp_path / "cut.y4m"), settings).result
    assert_alike([frame.y for frame in clip.frames], result.lumas)


@in_both_modes_and_containers
@pytest.mark.parametrize("count", [1, 2, 3])
def test_very_few_frames(tmp_path, settings, suffix, count):
    assert_survives(make_video(tmp_path / "short.mp4", count), settings, suffix)


@in_both_modes
def test_all_black(tmp_path, settings):
    black = clips.from_pictures([(np.zeros((48, 64)), *np.full((2, 24, 32), 0.5))] * 8)
    trip = round_trip(black.write_y4m(tmp_path / "black.y4m"), settings)
    assert np.max(trip.result.lumas) <= 1
    assert sr_codec.info(trip.stream).frames == len(trip.result.lumas) == 8


@in_both_modes
def test_size_changes_mid_stream(tmp_path, settings, caplog):
    parts = [make_video(tmp_path / f"{side}.h264", pictures(4, side, side)).read_bytes() for side in (48, 80)]
    (tmp_path / "both.264").write_bytes(b"".join(parts))
    result = round_trip(tmp_path / "both.264", settings).result
    assert [luma.shape for luma in result.lumas] == [(48, 48)] * 8
    assert caplog.text.count("scaled to the first size") == 1


@in_both_modes
def test_raw_stream_has_progress_without_a_total(tmp_path, settings):
    calls = []
    source = make_video(tmp_path / "camera.h264", 7, rate=12)
    sr_codec.encode(source, tmp_path / "out.mp4", settings, progress=lambda *call: calls.append(call))
    assert calls[-1] == (7, None)
    assert sr_codec.info(tmp_path / "out.mp4").format.frame_rate == 12


@in_both_modes
def test_raw_video(tmp_path, settings):
    clip = clips.pan(34, 18, 4, bit_depth=10, detail=0.03)
    source = tmp_path / "frames.yuv"
    source.write_bytes(b"".join(plane.tobytes() for frame in clip.frames for plane in frame.planes))
    result = round_trip(source, settings, size=(34, 18), fps=50, pix_fmt="yuv420p10le").result
    assert result.times == pytest.approx([0, 0.02, 0.04, 0.06])
    assert_alike([frame.y for frame in clip.frames], result.lumas, 10)


def test_raw_video_needs_a_size_that_fits(tmp_path):
    (tmp_path / "frames.yuv").write_bytes(bytes(1000))
    with pytest.raises(sr_codec.SettingsError, match="--size"):
        read(tmp_path / "frames.yuv")
    with pytest.raises(sr_codec.InputError, match="1000 bytes, does not fit 16x16 yuv420p frames of 384"):
        read(tmp_path / "frames.yuv", size=(16, 16))


@in_both_modes
def test_numbered_images(tmp_path, settings):
    folder = tmp_path / "100%d"
    folder.mkdir()
    for number, frame in enumerate(pictures(3), 98):
        frame.to_image().save(folder / f"f{number:03}.png")
    result = round_trip(folder / "f%03d.png", settings, fps=10).result
    assert result.times == pytest.approx([0, 0.1, 0.2])


@pytest.mark.parametrize(
    ("codec", "suffix"),
    [("hevc", ".mp4"), ("hevc", ".ts"), ("av1", ".mp4"), ("av1", ".mkv"), ("av1", ".webm"), ("mpeg4", ".mkv")],
)
def test_other_codecs_and_containers(tmp_path, codec, suffix):
    tags = {"color_primaries": 1, "color_trc": 1, "colorspace": 1, "sample_aspect_ratio": Fraction(4, 3)}
    source = make_video(tmp_path / "in.mp4", pictures(6, 96, 80), audio="aac", **tags)
    assert_survives(source, ADAPTIVE, suffix, codec=codec, crf=20)


@pytest.mark.parametrize("codec", base.CODECS)
def test_a_raw_stream_of_one_frame_decodes_under_any_name(tmp_path, codec):
    suffix = base.CODECS[codec].raw_suffixes[0]
    source = make_video(tmp_path / "in.mp4", 1, rate=12)
    sr_codec.encode(source, tmp_path / f"out{suffix}", replace(ADAPTIVE, codec=codec))
    with sr_codec.Decoder((tmp_path / f"out{suffix}").rename(tmp_path / "nameless")) as decoder:
        assert [(frame.y.shape, frame.duration) for frame in decoder] == [((48, 64), Fraction(1, 12))]
