"""Layouts, edit lists, character sets, track flags, and the check that nothing went missing."""

import io
from dataclasses import replace

import av
import numpy as np
import pytest
from probe import make_video, play
from round_trip import ADAPTIVE, CLASSIC, in_both_containers, round_trip
from stock import ffmpeg, ffprobe, heard, needs_ffmpeg, pattern, record, tone

import sr_codec
from sr_codec.api import encoder
from sr_codec.cli import main
from sr_codec.media.tracks import TrackCopier

pytestmark = needs_ffmpeg


def levels_in_stereo(path):
    samples = np.frombuffer(ffmpeg("-i", path, "-vn -af aformat=flt:48000:stereo -f f32le -"), np.float32)
    return samples.reshape(-1, 2)[4800:9600].std(axis=0)


@pytest.mark.parametrize(("layout", "channels"), [("3.0", "0|0|S"), ("quad", "0|0|S|0"), ("5.1(side)", "0|0|0|0|0|S")])
def test_players_hear_each_channel_where_the_source_has_it(tmp_path, layout, channels, caplog):
    sound = f"-f lavfi -i aevalsrc={channels.replace('S', 'sin(3000*t)/2')}:c={layout}:s=48000:d=0.3"
    source = record(tmp_path / "in.mov", pattern(0.3), sound, "-c:a pcm_s16le")
    expected = levels_in_stereo(source)
    for name in ("out.mkv", "out.mp4"):
        sr_codec.encode(source, tmp_path / name, CLASSIC)
        found = levels_in_stereo(tmp_path / name)
        assert found.max() > expected.max() / 2
        assert found / found.max() == pytest.approx(expected / expected.max(), abs=0.05)
    assert "mixed down" not in caplog.text


@pytest.mark.parametrize(("count", "layout"), [(16, "7.1"), (9, "stereo")])
def test_a_downmix_is_said(tmp_path, count, layout, caplog):
    sound = f"-f lavfi -i aevalsrc={'|'.join(['sin(3000*t)/4'] * count)}:s=48000:d=0.3"
    source = record(tmp_path / "in.mkv", pattern(0.3), sound, "-c:a pcm_s16le")
    sr_codec.encode(source, tmp_path / "out.mp4", CLASSIC)
    assert f"audio track 1 is mixed down from the layout {count} channels to {layout}" in caplog.text
    assert levels_in_stereo(tmp_path / "out.mp4").min() > 0.05


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
def test_audio_that_an_edit_list_cuts_away_stays_away(tmp_path, codec):
    sound = "-f lavfi -i aevalsrc=sin(6000*t)*between(t\\,1.7\\,1.8)/2:s=48000:d=2"
    whole = record(tmp_path / "whole.mov", pattern(2, rate=10), sound, f"-c:a {codec}")
    source = record(tmp_path / "in.mov", "-ss 1.5 -i", whole, "-c copy")
    outputs = {"out.mkv": CLASSIC, "out.mp4": CLASSIC, "out.ts": CLASSIC}
    if codec == "aac":  # which only WebM converts
        outputs["out.webm"] = replace(ADAPTIVE, codec="av1")
    for name, settings in outputs.items():
        sr_codec.encode(source, tmp_path / name, settings, options=sr_codec.InputOptions(strict=True))
        assert len(heard(tmp_path / name)) / 8000 == pytest.approx(0.5, abs=0.07)
        assert play(tmp_path / name).offsets[0] == pytest.approx(-0.2, abs=0.002)


def test_sound_stays_in_step_after_a_pause_longer_than_an_mp4_sample(tmp_path):
    later = "-vf setpts=PTS+gt(T\\,0.19)*54000/TB -af asetpts=PTS+gt(T\\,0.19)*54000/TB -vsync vfr -c:a aac"
    sr_codec.encode(record(tmp_path / "in.mkv", pattern(0.4), tone(0.4), later), tmp_path / "out.mp4", CLASSIC)
    last = ffprobe(tmp_path / "out.mp4", "packet=pts_time", "a")["packets"][-1]
    assert float(last["pts_time"]) == pytest.approx(54000.4, abs=0.05)


def subtitled(folder, text, more=""):
    (folder / "cues.srt").write_bytes(b"1\n00:00:00,100 --> 00:00:00,200\n" + text + b"\n")
    return record(folder / "in.mkv", pattern(0.3), tone(0.3), "-i", folder / "cues.srt", "-c:s copy -c:a aac", more)


@in_both_containers
@pytest.mark.parametrize(("text", "language", "charset"), [("Grüße", "ger", "cp1252"), ("Привет", "rus", "cp1251")])
def test_cues_that_are_not_utf8(tmp_path, suffix, text, language, charset, caplog):
    source = subtitled(tmp_path, text.encode(charset), f"-metadata:s:s language={language}")
    assert [cue[2] for cue in round_trip(source, CLASSIC, suffix, strict=True).result.cues] == [text]
    assert f"read as {charset}" in caplog.text


def labels(path):
    with av.open(str(path)) as container:
        names = ("title", "language", "SOURCE")
        return [(stream.disposition, *map(stream.metadata.get, names)) for stream in container.streams][1:]


@pytest.mark.parametrize("flags", ["0", "default+forced", "hearing_impaired+original"])
def test_flags_languages_and_titles_survive_mp4(tmp_path, flags, caplog):
    tags = "-metadata:s:a title=Kommentär -metadata:s:a language=de -metadata:s:s title=Signs -metadata:s:s SOURCE=disc"
    source = subtitled(
        tmp_path, b"Hi", f"{tags} -disposition:a comment -disposition:s {flags} -default_mode passthrough"
    )
    trip = round_trip(source, CLASSIC)
    assert labels(tmp_path / "result.mkv") == labels(source)
    (subtitles,) = ffprobe(trip.stream, "stream_disposition=default", "s")["streams"]
    assert subtitles["disposition"]["default"] == ("default" in flags)
    assert "left out" not in caplog.text
    assert b"~~~~" not in trip.stream.read_bytes()


def test_audio_that_does_not_decode_is_a_shortfall(tmp_path, caplog):
    source = record(tmp_path / "in.mkv", pattern(1), tone(1), "-c:a alac")
    with av.open(str(source)) as container:
        packets = [bytes(packet) for packet in container.demux(audio=0)]
    for packet in packets[4:7]:
        source.write_bytes(source.read_bytes().replace(packet, b"\x80" * len(packet)))
    sr_codec.encode(source, tmp_path / "out.ts", CLASSIC)
    assert "audio track 1 is shorter in the output than in the input: it lacks 0.2" in caplog.text
    with pytest.raises(sr_codec.InputError, match="shorter"):
        sr_codec.encode(source, tmp_path / "strict.ts", CLASSIC, options=sr_codec.InputOptions(strict=True))
    assert not (tmp_path / "strict.ts").exists()


def test_packets_that_a_muxer_swallows_are_a_shortfall(tmp_path, monkeypatch, caplog):
    class Forgetful:
        def mux(self, packet):
            pass

    def add_tracks(copier, *arguments, add=TrackCopier.add_tracks):
        add(copier, *arguments)
        copier._container = Forgetful()

    monkeypatch.setattr(TrackCopier, "add_tracks", add_tracks)
    sr_codec.encode(subtitled(tmp_path, b"Hi"), tmp_path / "out.mkv", CLASSIC)
    assert "audio track 1 is shorter" in caplog.text
    assert "subtitle track 2 is shorter in the output than in the input: it lacks 1 of 1 cues" in caplog.text


@pytest.mark.parametrize(
    ("failure", "cause"),
    [(lambda: av.open(io.BytesIO(b"junk")), "Invalid data"), (lambda: av.AudioLayout("junk"), "Invalid layout: junk")],
    ids=["ffmpeg", "pyav"],
)
def test_an_unforeseen_failure_of_pyav_is_one_line_with_its_cause(tmp_path, monkeypatch, capsys, failure, cause):
    monkeypatch.setattr(encoder, "signalled", lambda *arguments: failure())
    assert main(["encode", str(make_video(tmp_path / "in.mp4", 1)), "-o", str(tmp_path / "out.mp4")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"in.mp4: FFmpeg failed: {cause}" in line
