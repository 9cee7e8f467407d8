"""Screen recordings with pauses, and what an MP4's header promises."""

import io
import itertools
from dataclasses import replace
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from probe import make_video, pictures, play
from round_trip import ADAPTIVE, CLASSIC, round_trip
from stock import ffprobe, needs_ffmpeg

import sr_codec
from sr_codec import base
from sr_codec.media.packet_writer import write_packets
from sr_codec.pipeline.encoding import encode_frames


def paused(path, seconds, rate=Fraction(25)):
    """Fourteen frames. The pause lies between frames that an encoder reorders."""
    return make_video(path, 14, rate=rate, times=[n / rate + seconds * (n > 7) for n in range(14)], options={"qp": "0"})


@pytest.mark.parametrize(
    ("settings", "suffix"),
    [(CLASSIC, ".mkv"), (replace(ADAPTIVE, scale="auto", keep_frames=True), ".mp4")],
    ids=["classic", "adaptive"],
)
def test_a_pause_changes_neither_bytes_nor_pixels(tmp_path, settings, suffix):
    steady = round_trip(paused(tmp_path / f"steady{suffix}", 0), settings)
    steady_bytes = sr_codec.info(steady.stream).video_bytes
    trip = round_trip(paused(tmp_path / f"paused{suffix}", 600), settings)
    found = sr_codec.info(trip.stream)
    assert found.format.frame_rate == 25
    assert found.video_bytes == pytest.approx(steady_bytes, abs=16)  # the pause itself is side information
    assert np.array_equal(trip.result.lumas, steady.result.lumas)


@needs_ffmpeg
@pytest.mark.parametrize(("hours", "rate"), [(1, Fraction(25)), (9, Fraction(30000, 1001)), (30, Fraction(60))])
def test_a_stock_player_shows_every_frame_of_a_long_pause_in_order(tmp_path, hours, rate, caplog):
    source = paused(tmp_path / "in.mkv", hours * 3600, rate)
    trip = round_trip(source, CLASSIC, strict=True)
    sr_codec.decode(trip.stream, tmp_path / "full.mp4")
    for path in (trip.stream, tmp_path / "full.mp4"):
        times = [float(frame["pts_time"]) for frame in ffprobe(path, "frame=pts_time")["frames"]]
        assert times == pytest.approx(play(source).times, abs=0.0011, rel=0)
    assert not caplog.text


@pytest.mark.parametrize("at", range(1, 13))
def test_no_frame_is_lost_wherever_a_pause_falls(tmp_path, at):
    """Classic mode ends thirteen frames with a key frame and two frames that are shown before it."""
    clip = clips.pan(32, 32, 13)
    times = [frame.time + 5 * (n >= at) for n, frame in enumerate(clip.frames)]
    with sr_codec.Encoder(tmp_path / "out.mp4", clip.format, CLASSIC) as encoder:
        for frame, time in zip(clip.frames, times, strict=True):
            encoder.write(replace(frame, time=time))
    assert play(tmp_path / "out.mp4").times == pytest.approx(list(map(float, times)))


def sample_entry(path):
    with av.open(str(path)) as container:
        return container.streams.video[0].codec_context.codec_tag


def lumas_by_the_header_alone(path):
    """As a player that takes H.264's parameter sets only from the sample entry."""
    with av.open(str(path)) as container:
        decoder, frames = container.streams.video[0].codec_context, []
        for packet in container.demux(video=0):
            units, kept = io.BytesIO(bytes(packet)), b""
            while length := units.read(4):
                unit = units.read(int.from_bytes(length))
                kept += b"" if unit[0] & 31 in (7, 8) else length + unit
            frames += decoder.decode(av.Packet(kept) if kept else None)
    return [frame.to_ndarray()[: frame.height] for frame in frames]


@pytest.mark.parametrize("second_crf", [20, 35])
def test_an_mp4_says_whether_its_parameter_sets_change(tmp_path, second_crf):
    clip, codec, path = clips.pan(count=8), base.codec_named("h264"), tmp_path / "out.mp4"
    halves = ((clip.frames[:4], 20), (clip.frames[4:], second_crf))
    parts = [list(encode_frames(frames, clip.format, replace(CLASSIC, crf=crf))) for frames, crf in halves]
    write_packets(path, codec, clip.format, itertools.chain(*parts))
    changes = codec.headers(parts[0][0].data) != codec.headers(parts[1][0].data)
    assert sample_entry(path) == ("avc3" if changes else "avc1")
    assert changes or np.array_equal(lumas_by_the_header_alone(path), play(path).lumas)
    assert sr_codec.info(path).frames == len(play(path).lumas) == 8


@pytest.mark.parametrize(("codec", "entry"), [("h264", "avc3"), ("hevc", "hev1"), ("mpeg4", None)])
def test_a_change_of_size_gets_an_entry_that_allows_it_or_a_warning(tmp_path, codec, entry, caplog):
    clip, path = clips.pan(128, 128, 2), tmp_path / "out.mp4"
    parts = [encode_frames([clip.frames[n]], clip.format, replace(ADAPTIVE, codec=codec, scale=1 + n)) for n in (0, 1)]
    write_packets(path, base.codec_named(codec), clip.format, itertools.chain(*parts))
    assert sample_entry(path) == (entry or "mp4v")
    assert ("MP4 does not allow" in caplog.text) == (entry is None)


@pytest.mark.parametrize("keep_frames", [False, True])
def test_a_raw_stream_with_dropped_frames_gets_a_notice(tmp_path, keep_frames, caplog):
    source = make_video(tmp_path / "smooth.mp4", pictures(25), rate=60)
    sr_codec.encode(source, tmp_path / "out.h264", replace(ADAPTIVE, crf=30, keep_frames=keep_frames))
    assert ("stock players run it fast" in caplog.text) == (not keep_frames)
