"""Inputs from which something could be lost without a word."""

import io
import os
import subprocess
import sys
from fractions import Fraction

import av
import pytest
from PIL import Image
from probe import make_video, pictures, play
from round_trip import CLASSIC

import sr_codec
from sr_codec.errors import InputError, OutputError
from sr_codec.media import demuxer, open_source
from sr_codec.media.atomic import check_output


def images(folder, numbers, grey=0):
    for number in numbers:
        Image.new("RGB", (32, 32), (grey,) * 3).save(folder / f"f{number:03}.png")
    return folder / "f%03d.png"


def audio_packets(path):
    with av.open(str(path)) as container:
        return sum(packet.size > 0 for packet in container.demux(audio=0))


def test_a_pipe_keeps_the_sound_that_the_encoder_reads_past(tmp_path, monkeypatch):
    source = make_video(tmp_path / "in.mkv", 12, rate=Fraction(4), audio="mp2")
    monkeypatch.setattr(demuxer, "_UNCLAIMED_PACKETS", 60)
    with subprocess.Popen(["cat", source], stdout=subprocess.PIPE) as feeder:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(feeder.stdout))
        sr_codec.encode("-", tmp_path / "out.mkv", sr_codec.EncodeSettings(preset="fast", scale=2))
    assert audio_packets(tmp_path / "out.mkv") == audio_packets(source) > 100


def test_a_gap_in_numbered_images_is_reported(tmp_path, caplog):
    pattern = images(tmp_path, [1, 2, 3, 4, 6, 7, 8])
    assert sr_codec.encode(pattern, tmp_path / "out.mp4", CLASSIC).frames == 4
    assert "image 5 is missing" in caplog.text
    with pytest.raises(InputError, match="image 5 is missing"):
        open_source(pattern, sr_codec.InputOptions(strict=True))


def test_a_numbered_image_is_never_overwritten(tmp_path):
    with pytest.raises(OutputError, match="input"):
        check_output(tmp_path / "f002.png", force=True, inputs=[images(tmp_path, [1, 2])])


def test_resuming_notices_that_images_were_drawn_again(tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    folder, output = tmp_path / "images", tmp_path / "out.mkv"
    folder.mkdir()
    pattern, settings = images(folder, range(4)), sr_codec.EncodeSettings(preset="fast", scale=1, keyint=2)
    with pytest.raises(KeyboardInterrupt):
        sr_codec.encode(pattern, output, settings, resume=True, progress=interrupt)
    images(folder, range(4), grey=255)
    sr_codec.encode(pattern, output, settings, resume=True)
    assert min(luma.min() for luma in play(output).lumas) > 230


def test_a_change_of_range_is_converted(tmp_path):
    def part(name, level, pixels):
        frames = [frame.reformat(format=pixels) for frame in pictures(2)]
        for frame in frames:
            frame.color_range = 2 if pixels == "yuvj420p" else 1
            frame.planes[0].update(bytes([level]) * frame.planes[0].buffer_size)
        return make_video(tmp_path / name, frames, colorspace=1, color_range=frames[0].color_range).read_bytes()

    (tmp_path / "both.h264").write_bytes(part("a.h264", 43, "yuv420p") + part("b.h264", 31, "yuvj420p"))
    with open_source(tmp_path / "both.h264") as source:
        assert [frame.y.mean() for frame in source.frames()] == pytest.approx([43] * 4, abs=1)


def test_info_notices_a_truncated_raw_stream(tmp_path):
    stream = tmp_path / "out.h264"
    sr_codec.encode(make_video(tmp_path / "in.mp4", 10), stream, CLASSIC)
    os.truncate(stream, stream.read_bytes().rindex(b"\0\0\1"))
    with pytest.raises(InputError, match="lacks frames"):
        sr_codec.info(stream, options=sr_codec.InputOptions(strict=True))
