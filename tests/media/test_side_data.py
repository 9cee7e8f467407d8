"""What a recording says about its pictures: crops, captions, siting, projections, profiles, and the unknown."""

import re
import struct
from dataclasses import replace

import av
import numpy as np
import pytest
from PIL import ImageCms
from probe import make_video, pictures, play
from round_trip import ADAPTIVE, CLASSIC, in_both_containers, round_trip
from stock import add_boxes, box, ffmpeg, ffprobe, needs_ffmpeg, pattern, record

import sr_codec
from sr_codec import base, media
from sr_codec.cli import main

pytestmark = needs_ffmpeg
FLAGS = bytes(4)


def remuxed(source, target):
    with av.open(str(source)) as old, av.open(str(target), "w") as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for packet in old.demux(video=0):
            if packet.size:
                packet.stream = stream
                new.mux(packet)
    return target


@in_both_containers
def test_a_crop_gives_the_picture_that_a_player_shows(tmp_path, suffix):
    source = make_video(tmp_path / "in.mp4", 3)
    whole = play(source).lumas[0]
    add_boxes(source, clap=struct.pack(">8i", 40, 1, 30, 1, 4, 1, -3, 1))  # a size, and its centre's offset
    with media.open_source(source if suffix == ".mp4" else remuxed(source, tmp_path / "in.mkv")) as video:
        assert (video.format.width, video.format.height, video.format.pixel_aspect) == (40, 30, 1)
        assert np.array_equal(next(video.frames()).y, whole[6:36, 16:56])


@in_both_containers
def test_a_larger_still_is_not_taken_for_the_video(tmp_path, suffix):
    inputs = f"{pattern(0.04, '128x96')} {pattern(0.2)} -map 0 -map 1 -disposition:0 default -disposition:1 0"
    result = round_trip(record(tmp_path / f"photo{suffix}", inputs), CLASSIC).result
    assert (result.size, len(result.times)) == ((64, 48), 5)


def with_parity(pair):
    return bytes(code | (code.bit_count() % 2 == 0) << 7 for code in pair)


# Load a caption, put it at the bottom, spell it, show it, and leave it there.
CAPTION_PAIRS = [b"\x14\x20", b"\x14\x70", b"Go", b"od", b" e", b"ve", b"ni", b"ng", b"\x14\x2f"]
TRIPLETS = [b"\xfc" + with_parity(pair) for pair in CAPTION_PAIRS] + [b"\xfe\x00\x00"] * 16


@pytest.fixture(scope="module")
def captioned(tmp_path_factory):
    """Smooth enough for frames to be dropped. Each frame has a triplet and some padding."""
    folder = tmp_path_factory.mktemp("captions")
    plain = make_video(folder / "plain.h264", pictures(25, 96, 96), rate=60, max_b_frames=0).read_bytes()
    records = (b"\xb5\x001GA94\x03\x42\xff" + triplet + b"\xfa\x00\x00\xff" for triplet in TRIPLETS)
    units = (b"\0\0\1\x06\x04" + bytes([len(record)]) + record + b"\x80" for record in records)
    (folder / "in.h264").write_bytes(re.sub(b"\0\0\1[\x65\x41]", lambda start: next(units) + start[0], plain))
    return folder / "in.h264"


def triplets_shown(path):
    with av.open(str(path)) as container:
        return b"".join(bytes(frame.side_data.get("A53_CC") or b"") for frame in container.decode(video=0))


@pytest.mark.parametrize(("codec", "suffix"), [("h264", ".ts"), ("hevc", ".mp4"), ("av1", ".mkv"), ("mpeg4", ".mp4")])
def test_captions_are_kept_with_those_of_dropped_frames(captioned, tmp_path, codec, suffix, caplog):
    crf = base.CODECS[codec].default_crf + 7
    trip = round_trip(captioned, replace(ADAPTIVE, codec=codec, crf=crf), suffix, folder=tmp_path)
    assert codec != "h264" or len(trip.base.times) < 25
    if codec == "mpeg4":
        assert "players do not show closed captions in mpeg4" in caplog.text
    else:
        assert triplets_shown(trip.stream) == b"".join(TRIPLETS)
    ((start, length, text),) = trip.result.cues
    assert "Good evening" in text
    assert 5 / 60 - 0.001 <= start <= 8 / 60 + 0.001 < start + length
    sr_codec.decode(trip.stream, tmp_path / "full.mp4")
    assert triplets_shown(tmp_path / "full.mp4") == b"".join(TRIPLETS)
    assert "left out" not in caplog.text


def test_captions_go_through_chunks_and_are_missed_in_y4m(captioned, tmp_path, caplog):
    sr_codec.encode(captioned, tmp_path / "out.mp4", replace(ADAPTIVE, keyint=13), resume=True)
    assert triplets_shown(tmp_path / "out.mp4") == b"".join(TRIPLETS)
    sr_codec.decode(tmp_path / "out.mp4", tmp_path / "out.y4m")
    assert "left out of the Y4M output: closed captions" in caplog.text


def stream_field(path, name):
    return ffprobe(path, f"stream={name}", "v")["streams"][0].get(name)


@pytest.mark.parametrize(("codec", "suffix"), [("h264", ".h264"), ("hevc", ".mkv"), ("av1", ".mp4")])
def test_chroma_siting_is_kept(tmp_path, codec, suffix, caplog):
    source = make_video(tmp_path / "in.mp4", 2, options={"x264-params": "chromaloc=2"})
    sr_codec.encode(source, stream := tmp_path / f"out{suffix}", replace(ADAPTIVE, codec=codec))
    outputs = [tmp_path / name for name in ("full.mkv", "full.mp4", "full.y4m")[: 3 if codec == "h264" else 1]]
    for output in outputs:
        sr_codec.decode(stream, output)
    assert {stream_field(path, "chroma_location") for path in (stream, *outputs)} == {"topleft"}
    assert not caplog.text


def test_a_siting_that_the_codec_cannot_state_gets_a_notice(tmp_path, caplog):
    source = make_video(tmp_path / "in.mp4", 2, options={"x264-params": "chromaloc=2"})
    sr_codec.encode(source, tmp_path / "out.mp4", replace(CLASSIC, codec="mpeg4"))
    assert "left out of the output: chroma siting" in caplog.text


def side_data(path):
    return {kind.name: bytes(datum) for kind, datum in play(path).first.side_data.items()}


@in_both_containers
def test_360_degree_and_stereo_metadata_are_kept(tmp_path, suffix, caplog):
    pose, bounds = struct.pack(">3i", 30 << 16, -10 << 16, 0), struct.pack(">4I", 1 << 28, 1 << 27, 1 << 29, 1 << 26)
    sphere = box("svhd", FLAGS + b"test\0") + box("proj", box("prhd", FLAGS + pose) + box("equi", FLAGS + bounds))
    source = add_boxes(make_video(tmp_path / "in.mp4", 2), st3d=FLAGS + b"\x02", sv3d=sphere)
    trip = round_trip(source, CLASSIC, suffix)
    for path in (trip.stream, tmp_path / "result.mkv"):
        assert side_data(path)["SPHERICAL"] == side_data(source)["SPHERICAL"]
        assert side_data(path)["STEREO3D"][:8] == side_data(source)["STEREO3D"][:8]
        assert play(path).pixel_aspect == 1
    assert not caplog.text
    sr_codec.encode(source, tmp_path / "out.ts", CLASSIC)
    assert "left out of the output: stereo 3D metadata, 360-degree metadata" in caplog.text


def test_a_colour_profile_is_kept_in_mp4_and_missed_in_matroska(tmp_path, caplog):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    source = add_boxes(make_video(tmp_path / "in.mp4", 2), colr=b"prof" + profile)
    sr_codec.encode(source, tmp_path / "out.mp4", CLASSIC)
    sr_codec.decode(tmp_path / "out.mp4", tmp_path / "full.mp4")
    assert (side_data(tmp_path / "full.mp4")["ICC_PROFILE"], caplog.text) == (profile, "")
    sr_codec.decode(tmp_path / "out.mp4", tmp_path / "full.mkv")
    assert "left out of the output: ICC colour profile" in caplog.text


def test_side_data_that_we_do_not_know_gets_a_notice(tmp_path, caplog):
    source = add_boxes(make_video(tmp_path / "in.mp4", 2), amve=struct.pack(">I2H", 3140000, 15635, 16450))
    sr_codec.encode(source, tmp_path / "out.mkv", CLASSIC)
    assert caplog.messages == [f"{source}: left out of the output: ambient viewing environment"]


@pytest.mark.parametrize("codec", base.CODECS)
def test_untagged_hd_is_bt709_in_the_bitstream(tmp_path, codec):
    raw = tmp_path / f"out{base.CODECS[codec].raw_suffixes[0]}"
    source = make_video(tmp_path / "in.mp4", pictures(2, 1280, 16))
    sr_codec.encode(source, raw, replace(ADAPTIVE, codec=codec, scale=4))
    assert ffmpeg("-f", base.CODECS[codec].raw_format, "-i", raw, "-f framecrc -").count(b"\n0,") == 2
    with media.open_source(raw) as video:
        assert video.format.colour.matrix == 1
    assert sr_codec.info(raw).format.colour.matrix == 2


def test_ten_bit_h264_gets_a_notice_and_an_option(tmp_path, capsys):
    source = make_video(tmp_path / "in.mp4", pictures(2, pix_fmt="yuv420p10le"))
    command = ["encode", str(source), "-o", str(tmp_path / "out.mp4"), "--mode", "classic", "--force", "-q"]
    assert main(command) == 0
    assert "few players take 10-bit H.264: --bit-depth 8" in capsys.readouterr().err
    assert main([*command, "--bit-depth", "8"]) == 0
    assert "few players" not in capsys.readouterr().err
    assert stream_field(tmp_path / "out.mp4", "pix_fmt") == "yuv420p"
    assert main([*command, "--bit-depth", "9"]) == 2
