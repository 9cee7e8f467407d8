"""Everything in a file besides its main video."""

import io
from fractions import Fraction

import av
import pytest
from av.stream import Disposition
from probe import MILLISECOND, make_video, pictures, play, tone
from round_trip import (
    CLASSIC,
    assert_survives,
    in_both_containers,
    in_both_modes_and_containers,
    round_trip,
)

import sr_codec

CUES = [(0.05, 0.1, "première"), (0.2, 0.08, "second")]
CHAPTERS = [(0.0, "Opening"), (0.15, "Ending")]


def timed_packet(stream, data, start, length):
    packet = av.Packet(data)
    packet.stream, packet.time_base, packet.is_keyframe = stream, MILLISECOND, True
    packet.pts = packet.dts = round(start * 1000)
    packet.duration = round(length * 1000)
    return packet


def film_extras(container, video):
    container.metadata.update({"title": "A film", "camera_serial": "1234"})
    video.metadata["title"] = "Main angle"
    container.set_chapters(
        [
            {"id": n + 1, "start": 150 * n, "end": 150 * (n + 1), "time_base": MILLISECOND, "metadata": {"title": name}}
            for n, (_, name) in enumerate(CHAPTERS)
        ]
    )
    dub = container.add_stream("ac3", 48_000, layout="mono")
    dub.metadata["language"] = "fra"
    subtitles = container.add_mux_stream("subrip")
    container.add_attachment("font.ttf", "font/ttf", b"glyphs")
    cues = [timed_packet(subtitles, text.encode(), start, length) for start, length, text in CUES]
    return tone(dub, 0.3) + cues


@pytest.fixture
def film(tmp_path):
    return make_video(tmp_path / "film.mkv", audio="pcm_s16le", extra=film_extras, sample_aspect_ratio=Fraction(4, 3))


@in_both_modes_and_containers
def test_audio_subtitles_chapters_and_tags(film, settings, suffix):
    trip = assert_survives(film, settings, suffix)
    for played in (trip.base, trip.result):
        assert [kind for kind, _ in played.tracks[:4]] == ["video", "audio", "audio", "subtitle"]
        assert (played.cues, played.chapters) == (CUES, CHAPTERS)
        assert (played.tags["title"], played.tags["camera_serial"]) == ("A film", "1234")
    with av.open(str(film.parent / "result.mkv")) as result:
        assert result.streams.audio[1].language == "fra"


def test_matroska_takes_everything_as_it_is(film, caplog):
    trip = round_trip(film, CLASSIC, ".mkv")
    assert [name for _, name in trip.result.tracks[1:4]] == ["pcm_s16le", "ac3", "subrip"]
    with av.open(str(film.parent / "result.mkv")) as result:
        assert result.streams.attachments[0].data == b"glyphs"
        assert result.streams.video[0].metadata["title"] == "Main angle"
    assert not caplog.text


@pytest.mark.parametrize(
    ("suffix", "notices"),
    [
        (".mp4", ["from pcm_s16le to aac", "from subrip to mov_text", "left out of the output: attachment"]),
        (".ts", ["from pcm_s16le to aac", "left out of the output: tags, chapters, subtitle"]),
        (".h264", ["left out of the raw stream: attachment, audio, subtitle, chapters"]),
    ],
)
def test_what_is_converted_or_left_out_is_said(film, suffix, notices, caplog):
    sr_codec.encode(film, film.with_name(f"out{suffix}"), CLASSIC)
    assert all(notice in message for notice, message in zip(notices, caplog.messages, strict=True))


@in_both_containers
def test_the_encoders_priming_stays_silent(tmp_path, suffix):
    result = round_trip(make_video(tmp_path / "in.mp4", audio="aac"), CLASSIC, suffix).result
    assert (result.sound_start, result.times[0]) == (0, 0)
    assert result.beep == pytest.approx(0.1, abs=0.001)


@in_both_modes_and_containers
def test_the_main_video_is_neither_the_cover_nor_a_preview(tmp_path, settings, suffix, caplog):
    jpeg = io.BytesIO()
    next(pictures(1, 160, 160)).to_image().save(jpeg, "JPEG")

    def extras(container, video):
        cover = container.add_mux_stream("mjpeg", width=160, height=160)
        cover.disposition = Disposition.attached_pic
        preview = container.add_stream("mpeg4", 30, width=32, height=16)
        return [timed_packet(cover, jpeg.getvalue(), 0, 0), *preview.encode(next(pictures(1, 32, 16)))]

    result = round_trip(make_video(tmp_path / "album.mp4", audio="aac", extra=extras), settings, suffix).result
    assert (result.size, len(result.times)) == ((64, 48), 9)
    assert result.tracks == [("video", "ffv1"), ("audio", "aac"), ("video", "mjpeg")]
    assert "left out of the output: video track" in caplog.text


def test_a_data_track_is_dropped_with_a_notice(tmp_path, caplog):
    def telemetry(container, video):
        return [timed_packet(container.add_data_stream("klv"), b"position", 0, 0.1)]

    assert_survives(make_video(tmp_path / "drone.ts", extra=telemetry), CLASSIC)
    assert "left out of the output: data track 1" in caplog.text


@in_both_containers
def test_a_part_takes_its_share_of_every_track(film, suffix):
    result = round_trip(film, CLASSIC, suffix, start=Fraction(2, 30), duration=0.12).result
    assert result.times == pytest.approx([0, 1 / 30, 2 / 30, 3 / 30], abs=0.001)
    assert result.beep == pytest.approx(0.1 - 2 / 30, abs=0.001)
    assert result.cues == [(0, pytest.approx(0.083, abs=0.002), "première")]
    assert result.chapters == [(0, "Opening"), (0.083, "Ending")]


def test_decoding_to_mp4_keeps_the_tracks(film):
    trip = round_trip(film, CLASSIC, ".mkv")
    sr_codec.decode(trip.stream, film.with_name("full.mp4"))
    full = play(film.with_name("full.mp4"))
    assert full.offsets == pytest.approx(trip.result.offsets, abs=0.001)
    assert (full.size, full.pixel_aspect, full.cues) == ((64, 48), Fraction(4, 3), CUES)


@in_both_containers
def test_a_tag_that_is_not_utf8(film, suffix):
    film.write_bytes(film.read_bytes().replace(b"A film", b"A f\xeflm"))
    sr_codec.encode(film, film.with_name(f"out{suffix}"), CLASSIC)
    assert b"A f" in film.with_name(f"out{suffix}").read_bytes()
