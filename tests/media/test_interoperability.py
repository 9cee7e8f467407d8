"""A system ffmpeg, as an independent party, plays, remuxes, cuts and joins our files."""

import shutil
from pathlib import Path

import packets
import pytest
from packets import FRAMES, KINDS, same, times

import sr_codec
from sr_codec import base
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.packet_writer import write_packets

ffmpeg = pytest.importorskip("ffmpeg", reason="ffmpeg-python is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="no system ffmpeg")
every_kind = pytest.mark.parametrize(("mode", "codec"), KINDS)
STREAMS = Path(__file__).parents[2] / "streams"


def write(folder, mode, codec, suffix):
    path = folder / f"ours{suffix}"
    write_packets(path, base.codec_named(codec), packets.clip().format, packets.stream(mode, codec))
    return path


def run(command, level="error"):
    """Return ffmpeg's output; it may not complain."""
    output, complaints = command.global_args("-hide_banner", "-loglevel", level).run(
        capture_stdout=True, capture_stderr=True
    )
    assert complaints.decode() == ""
    return output


def copy(source, target, **input_options):
    raw = {suffix: codec.raw_format for codec in base.CODECS.values() for suffix in codec.raw_suffixes}
    forced = {"f": raw[target.suffix]} if target.suffix in raw else {}
    run(ffmpeg.input(str(source), **input_options).output(str(target), c="copy", **forced))
    return target


def decode(path):
    with sr_codec.Decoder(path, threads=1) as decoder:
        return list(decoder)


def assert_plays_as(path, expected):
    frames = decode(path)
    assert all(same(frames, expected))
    lags = [ours - theirs for ours, theirs in zip(times(frames), times(expected), strict=True)]
    assert max(lags) - min(lags) <= 0.001


def messages(path):
    """The one that counts in each packet that has any."""
    with PacketSource(path) as source:
        return [found[-1] for packet in source.packets() if (found := source.codec.extract(packet.data))]


def third_container(codec):
    return ".webm" if codec == "av1" else ".ts"


@every_kind
@pytest.mark.parametrize("container", [".mp4", ".mkv", "third", "raw"])
def test_ffmpeg_plays_the_base_without_complaint(tmp_path, mode, codec, container):
    ours = base.codec_named(codec)
    suffix = {"raw": ours.raw_suffixes[0], "third": third_container(codec)}.get(container, container)
    path = write(tmp_path, mode, codec, suffix)
    exact = {name: value for name, value in ours.decoder_options.items() if name in ("idct", "flags")}
    play = ffmpeg.input(str(path), **exact).output("-", f="rawvideo", fps_mode="passthrough")
    frames = base.decode(ours, packets.stream(mode, codec), threads=1)
    assert run(play, "warning") == b"".join(plane.tobytes() for frame in frames for plane in frame.planes)


@every_kind
def test_a_chain_of_remuxes_changes_nothing(tmp_path, mode, codec):
    raw = base.codec_named(codec).raw_suffixes[0]
    path = write(tmp_path, mode, codec, ".mp4")
    for step, suffix in enumerate([".mkv", third_container(codec), ".mp4", raw, ".mp4"]):
        path = copy(path, tmp_path / f"{step}{suffix}")
        assert_plays_as(path, packets.reference(mode, codec))


@pytest.mark.parametrize("codec", base.CODECS)
def test_awkward_messages_survive_remuxes_and_bother_no_decoder(tmp_path, codec):
    """They are long, hold start codes, and ride on frames that are not key frames."""
    raw = base.codec_named(codec).raw_suffixes[0]
    path = STREAMS / f"carriage{raw}"
    expected = messages(path)
    assert len(expected) == 3
    for step, suffix in enumerate([".mp4", third_container(codec), ".mkv", raw]):
        path = copy(path, tmp_path / f"{step}{suffix}")
        assert messages(path) == expected
    assert run(ffmpeg.input(str(path)).output("-", f="rawvideo", fps_mode="passthrough"), "warning")


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_ffmpegs_strict_parser_can_rewrite_every_unit(tmp_path, codec):
    source = STREAMS / f"carriage{base.codec_named(codec).raw_suffixes[0]}"
    target = tmp_path / "rewritten.mp4"
    run(ffmpeg.input(str(source)).output(str(target), c="copy", **{"bsf:v": f"{codec}_metadata"}))
    assert messages(target) == messages(source)


@every_kind
def test_a_cut_at_a_key_frame(tmp_path, mode, codec):
    first, exact_from = (6, 10) if mode == "classic" else (7, 7)
    cut = copy(write(tmp_path, mode, codec, ".mp4"), tmp_path / "cut.mkv", ss=(first + 0.1) / 30)
    frames = decode(cut)
    assert len(frames) == FRAMES - first
    assert all(same(frames[exact_from - first :], packets.reference(mode, codec)[exact_from:]))


@every_kind
def test_two_files_joined(tmp_path, mode, codec):
    playlist = tmp_path / "list.txt"
    playlist.write_text(f"file {write(tmp_path, mode, codec, '.mp4').name}\n" * 2)
    frames = decode(copy(playlist, tmp_path / "joined.mp4", f="concat"))
    assert all(same(frames, packets.reference(mode, codec) * 2))
    assert times(frames) == pytest.approx([n / 30 for n in range(2 * FRAMES)], abs=0.001)


@pytest.mark.parametrize(
    "options", [{"vcodec": "mpeg4"}, {"c": "copy", "bsf:v": "filter_units=remove_types=6"}], ids=["re-encode", "strip"]
)
def test_a_stream_that_lost_its_side_information_points_to_enhance(tmp_path, options):
    run(ffmpeg.input(str(write(tmp_path, "classic", "h264", ".mp4"))).output(str(tmp_path / "plain.mp4"), **options))
    with pytest.raises(sr_codec.StreamError, match=r"no sr-codec side information.*enhance"):
        decode(tmp_path / "plain.mp4")
