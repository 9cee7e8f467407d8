"""QuickTime files, and the tag that Apple's players require of HEVC."""

from dataclasses import replace

import av
import pytest
from probe import make_video, pictures, play
from round_trip import ADAPTIVE, CLASSIC, assert_survives

import sr_codec


@pytest.mark.parametrize("settings", [ADAPTIVE, replace(CLASSIC, codec="mpeg4", crf=10)], ids=["h264", "mpeg4"])
def test_mov_is_quicktime_and_keeps_uncompressed_sound(tmp_path, settings):
    trip = assert_survives(make_video(tmp_path / "in.mkv", audio="pcm_s16le"), settings, ".mov")
    assert trip.base.tags["major_brand"].startswith("qt")
    assert trip.base.tracks[1] == ("audio", "pcm_s16le")
    sr_codec.decode(trip.stream, tmp_path / "full.mov")
    assert play(tmp_path / "full.mov").offsets == pytest.approx(trip.result.offsets, abs=0.001)


def test_mov_keeps_long_labels(tmp_path):
    def label(container, video):
        container.metadata["mood"] = "calm"
        container.streams.audio[0].metadata["note"] = "long " * 80

    source = make_video(tmp_path / "in.mkv", audio="aac", extra=label)
    trip = assert_survives(source, CLASSIC, ".mov")
    assert trip.base.tags["mood"] == "calm"
    with av.open(trip.stream) as stream, av.open(tmp_path / "result.mkv") as result:
        assert stream.streams.video[0].metadata["handler_name"] == "VideoHandler"
        assert result.streams.audio[0].metadata["NOTE"] == "long " * 80


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
def test_hevc_is_hvc1_with_complete_parameter_sets(tmp_path, suffix):
    source = make_video(tmp_path / "in.mp4", pictures(4, 96, 96))
    trip = assert_survives(source, ADAPTIVE, suffix, codec="hevc", keyint=2)
    with av.open(trip.stream) as container:
        context = container.streams.video[0].codec_context
        assert context.codec_tag == "hvc1"
        assert context.extradata[23] == 0x80 | 32  # the first array: complete, and of video parameter sets
