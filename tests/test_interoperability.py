"""A system ffmpeg, as an independent party, plays, remuxes, cuts and joins our files."""

import shutil

import packets
import pytest
from packets import FRAMES, KINDS, same, times

import sr_codec
from sr_codec import base
from sr_codec.media.packet_writer import write_packets

ffmpeg = pytest.importorskip("ffmpeg", reason="ffmpeg-python is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="no system ffmpeg")
every_kind = pytest.mark.parametrize(("mode", "codec"), KINDS)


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


@every_kind
@pytest.mark.parametrize("container", [".mp4", ".mkv", "raw"])
def test_ffmpeg_plays_the_base_without_complaint(tmp_path, mode, codec, container):
    ours = base.codec_named(codec)
    path = write(tmp_path, mode, codec, ours.raw_suffixes[0] if container == "raw" else container)
    play = ffmpeg.input(str(path), **ours.decoder_options).output("-", f="rawvideo", fps_mode="passthrough")
    frames = base.decode(ours, packets.stream(mode, codec), threads=1)
    assert run(play, "warning") == b"".join(plane.tobytes() for frame in frames for plane in frame.planes)


@every_kind
def test_a_chain_of_remuxes_changes_nothing(tmp_path, mode, codec):
    raw = base.codec_named(codec).raw_suffixes[0]
    path = write(tmp_path, mode, codec, ".mp4")
    for step, suffix in enumerate([".mkv", ".webm" if codec == "av1" else ".ts", ".mp4", raw, ".mp4"]):
        path = copy(path, tmp_path / f"{step}{suffix}")
        assert_plays_as(path, packets.reference(mode, codec))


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
