"""`sr-codec play` in the real mpv. What it shows is compared with what mpv alone shows of `decode`'s output."""

import functools
import shutil
import socket
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from urllib.parse import urlsplit

import av
import numpy as np
import pytest
from stock import HEARING_RATE, broadcast, ffprobe, heard, pattern, piped, record, tone
from viewer import UNSEEN, needs_mpv, until, watching, watching_stock

import sr_codec
from sr_codec.cli import main
from sr_codec.media import open_frame_writer, upright, upright_format
from sr_codec.media.packet_source import PacketSource
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.playback import playing, showing
from sr_codec.playback.server import serve

pytestmark = needs_mpv
STREAMS = Path(__file__).parents[2] / "streams"
FAST = {"preset": "fast", "scale": 2}
CLASSIC = {"mode": "classic"}


def encoded(source, suffix=".mp4", **settings):
    path = source.with_name(f"{source.stem}-small{suffix}")
    sr_codec.encode(source, path, sr_codec.EncodeSettings(threads=1, **(settings or FAST)), force=True)
    return path


def decoded(path, folder):
    """The decoder's frames, turned upright as in its Y4M, in a file that also holds their times and colours."""
    output = folder / "decoded.mkv"
    with (
        sr_codec.Decoder(path, threads=1) as decoder,
        open_frame_writer(output, upright_format(decoder.format)) as writer,
    ):
        for frame in decoder:
            writer.write(upright(frame, decoder.format.rotation))
    return output


def scaled_base(path, folder):
    with PacketSource(path) as stream:
        video = decode_packets(stream.codec, stream.packets(), threads=1, rebuilds=lambda time: False)
        with open_frame_writer(folder / "base.mkv", video.format) as writer:
            for frame in video:
                writer.write(frame)
    return folder / "base.mkv"


def picture_at(path, seconds):
    with watching_stock(path, f"--start={seconds}") as stock:
        return stock.picture()


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """Two seconds of picture, with sound that goes on for two minutes."""
    path = tmp_path_factory.mktemp("talk") / "talk.mkv"
    return encoded(record(path, pattern(2), tone(120, 8000), "-c:v ffv1 -c:a pcm_u8"), ".mkv")


@pytest.fixture(scope="module")
def flash(tmp_path_factory):
    """A function that gives a file whose picture starts after its sound. At 1.4 s it flashes and beeps."""
    picture = "-itsoffset 0.2 -f lavfi -i color=s=64x48:r=25:d=2,drawbox=c=white:t=fill:enable='gte(n,30)'"
    sound = "-f lavfi -i aevalsrc='gte(t,1.4)*sin(3000*t)/2':s=48000:d=2.2"
    source = record(tmp_path_factory.mktemp("flash") / "flash.mkv", picture, sound, "-c:v ffv1 -c:a flac -vsync 0")

    @functools.cache
    def made(suffix):
        """Except in MP4, the clock starts late, as a recording's does."""
        path = encoded(source, suffix)
        return path if suffix == ".mp4" else record(path.with_stem("late"), "-i", path, "-c copy -output_ts_offset 7")

    return made


@pytest.mark.parametrize(
    "name",
    [
        "adaptive-odd-vfr.ts",
        "adaptive-10bit-av1.webm",
        "adaptive-10bit-hevc.mp4",
        "classic-odd-vfr.mp4",
        "classic.m4v",
        "v2-changing-weights.h264",
    ],
)
def test_after_any_seek_the_frame_and_its_time_are_those_of_decode(name, tmp_path):
    with sr_codec.Decoder(STREAMS / name, threads=1) as decoder:
        times = [float(frame.time) for frame in decoder]
    with watching(STREAMS / name) as ours, watching_stock(decoded(STREAMS / name, tmp_path)) as stock:
        assert np.array_equal(ours.picture(), stock.picture())
        for time in times[len(times) // 2], times[-1], times[1], times[-2], times[0]:
            ours.seek(time)
            stock.seek(time)
            assert ours["time-pos"] == pytest.approx(time, abs=0.001)
            assert np.array_equal(ours.picture(), stock.picture()), time


def test_play_and_decode_rebuild_no_group_before_the_one_that_they_land_in(tmp_path, monkeypatch):
    path = encoded(record(tmp_path / "long.y4m", pattern(6, "32x32")), keyint=250, **FAST)
    assert sr_codec.info(path).key_frames == 1
    with sr_codec.Decoder(path) as decoder:
        expected = list(decoder)[145:]
    asked, longest_group = [], Fraction(64, 25)

    def listening(*arguments, rebuilds=lambda time: True, **options):
        return decode_packets(*arguments, **options, rebuilds=lambda time: asked.append(time) or rebuilds(time))

    monkeypatch.setattr("sr_codec.api.decoder.decode_packets", listening)
    with sr_codec.Decoder(path, options=sr_codec.InputOptions(start=5.8)) as decoder:
        assert all(np.array_equal(a.y, b.y) for a, b in zip(decoder, expected, strict=True))
    assert 5.8 - longest_group < min(asked) <= 5.8

    asked.clear()
    monkeypatch.setattr(showing, "decode_packets", listening)
    with watching(path, start=5.8) as ours:
        assert ours["time-pos"] == pytest.approx(5.8)
        ours.seek(5.6)
    assert 5.6 - longest_group < min(asked) <= 5.6


@pytest.mark.parametrize(
    ("suffix", "start", "through_pipe"),
    [(".mp4", 0, False), (".mp4", 1, False), (".mkv", 1, False), (".ts", 0, False), (".ts", 0, True), (".ts", 1, True)],
)
def test_sound_and_picture_agree(flash, suffix, start, through_pipe, tmp_path):
    """mpv records what it would play, which takes the machine's speed out of it."""
    output = tmp_path / "played.nut"
    recording = ["--no-config", "--no-terminal", f"--o={output}", "--ovc=ffv1", "--oac=pcm_s16le"]
    with piped(flash(suffix)) if through_pipe else nullcontext(str(flash(suffix))) as source:
        assert main(["play", source, "--start", str(start), "--", *recording]) == 0
    with av.open(str(output)) as played:
        frames = [(frame.time, frame.to_ndarray(format="gray")) for frame in played.decode(video=0)]
    seen = next(time for time, picture in frames if picture.mean() > 128)
    sound_start = float(ffprobe(output, "stream=start_time", "a")["streams"][0]["start_time"])
    beep = sound_start + np.argmax(abs(heard(output)) > 0.1) / HEARING_RATE
    assert frames[0][1].shape == (48, 64)
    assert abs(seen - beep) < 0.04
    assert seen == pytest.approx(1.4 - start, abs=0.25)


def test_a_turned_anamorphic_video_is_upright_and_in_shape(tmp_path):
    flat = record(tmp_path / "flat.mp4", pattern(0.2), "-vf setsar=2 -crf 5")
    source = record(tmp_path / "turned.mp4", "-i", flat, "-c copy -metadata:s:v rotate=90")
    if not any("rotation" in str(stream) for stream in ffprobe(source, "stream_side_data")["streams"]):
        source = record(source, "-display_rotation 90 -i", flat, "-c copy")  # as newer versions spell it
    path = encoded(source, crf=10, **FAST)
    with sr_codec.Decoder(path) as decoder:
        assert decoder.format.rotation == 90
    with watching(path) as ours:
        shape, picture = ours["video-out-params"], ours.picture()
    assert (shape["dw"] / shape["dh"], shape["rotate"]) == (48 / 128, 0)
    with av.open(str(flat)) as container:
        upright = np.rot90(next(container.decode()).reformat(128, 48, "rgb24").to_ndarray())
    assert np.abs(picture.astype(int) - upright).mean() < 15 < np.abs(picture.astype(int) - upright[::-1, ::-1]).mean()


def test_each_part_has_its_own_shape(tmp_path):
    parts = [(n, f"{pattern(1)} -aspect {shape} -c:v libx264") for n, shape in enumerate(["4:3", "16:9"])]
    with watching(encoded(broadcast(tmp_path / "two.ts", *parts), ".ts")) as ours:
        for time, aspect in (1.5, 16 / 9), (0.5, 4 / 3):
            ours.seek(time)
            assert until(lambda aspect=aspect: ours["video-params/aspect"] == pytest.approx(aspect, abs=0.02))


@pytest.mark.parametrize("through_pipe", [False, True])
def test_colours_and_hdr_tags_reach_the_player(through_pipe, tmp_path):
    tags = "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -color_range pc"
    display = "mastering-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(40000000,50):cll=2030,400"
    source = record(tmp_path / "hdr.mkv", pattern(0.2), tags, "-c:v libx264 -x264-params", display)
    path, names = encoded(source, ".mkv"), ("pixelformat", "colormatrix", "colorlevels", "primaries", "gamma", "w")
    with piped(path) if through_pipe else nullcontext(path) as given, watching(given) as ours:
        shown = ours["video-params"]
    assert [shown[name] for name in names] == ["yuv420p10", "bt.2020-ncl", "full", "bt.2020", "pq", 64]
    assert shown.get("max-cll", shown["sig-peak"] * 203) == pytest.approx(2030)


def test_subtitles_chapters_and_a_subtitle_file_beside_it_are_shown_in_time(tmp_path):
    cues, chapters = tmp_path / "cues.srt", tmp_path / "chapters.txt"
    cues.write_text("1\n00:00:00,500 --> 00:00:01,000\nHello\n")
    chapters.write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/10\nSTART=4\nEND=12\ntitle=Second\n")
    source = record(tmp_path / "film.mkv", pattern(1.2), "-i", cues, "-i", chapters, "-map_chapters 2 -c:v ffv1")
    path = encoded(source, ".mkv", **CLASSIC)
    path.with_suffix(".srt").write_text(cues.read_text().replace("Hello", "Hallo"))
    with watching(path, "--sid=1") as ours:
        assert not ours["sub-text"]
        ours.seek(0.6)
        assert until(lambda: ours["sub-text"]) == "Hello"
        assert (ours["chapter-metadata/title"], ours["width"]) == ("Second", 64)
        ours.command("set", "sid", "2")
        assert until(lambda: ours["sub-text"] == "Hallo")


def test_the_key_switches_between_the_base_and_the_rebuilt_picture(talk, tmp_path, caplog):
    rebuilt, base = picture_at(decoded(talk, tmp_path), 1), picture_at(scaled_base(talk, tmp_path), 1)
    assert not np.array_equal(rebuilt, base)
    with watching(talk, start=1) as ours:
        for expected in base, rebuilt:
            ours.jump("keypress", "B")
            assert np.array_equal(ours.picture(), expected) and ours["time-pos"] == pytest.approx(1)
    assert not caplog.records


def test_a_slow_machine_shows_the_base_and_says_so_once_while_the_sound_runs_on(talk, tmp_path, monkeypatch, caplog):
    players, make = [], showing.Showing
    monkeypatch.setattr(playing, "Showing", lambda mpv, *rest: players.append(mpv) or make(mpv, *rest))

    def slow(*arguments, rebuilds, **options):
        """From 0.4 s on, a rebuilt frame is done only when the sound is well past it."""

        def late(time):
            if (answer := rebuilds(time)) and time >= 0.4 and not caplog.records:
                until(lambda: (players[0].get("audio-pts") or 0) > time + 0.5)
            return answer

        return decode_packets(*arguments, **options, rebuilds=late)

    monkeypatch.setattr(showing, "decode_packets", slow)
    with watching(talk, "--framedrop=no") as ours:
        ours.command("set", "pause", "no")
        until(lambda: ours["time-pos"] > 2)
        assert np.array_equal(ours.picture(), picture_at(scaled_base(talk, tmp_path), 1.96))
        ours.command("set", "pause", "yes")
        ours.seek(1)
        assert np.array_equal(ours.picture(), picture_at(decoded(talk, tmp_path), 1))
    (notice,) = caplog.messages
    assert "scaled base" in notice


def test_a_seek_past_the_last_frame_shows_it(tmp_path):
    path = STREAMS / "classic-odd-vfr.mp4"
    with sr_codec.Decoder(path) as decoder:
        last = list(decoder)[-1]
    with watching(path) as ours:
        ours.seek(float(last.time + last.duration * Fraction(9, 10)))
        assert np.array_equal(ours.picture(), picture_at(decoded(path, tmp_path), float(last.time)))


def test_any_name_plays_and_the_server_is_private_and_ends_with_the_player(talk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = shutil.copy(talk, "--a,b=%3%\"c' ${d}: é\n.mkv")
    with socket.socket() as closed:  # a proxy that would refuse
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with watching(name) as ours:
            assert (ours["width"], ours["filename"]) == (64, name)
            url = urlsplit(ours["current-tracks/video/external-filename"])
            assert url.hostname == "127.0.0.1"
            socket.create_connection((url.hostname, url.port)).close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((url.hostname, url.port))


def test_a_plain_video_is_played_as_it_is(tmp_path, caplog):
    path = record(tmp_path / "plain.mp4", pattern(1))
    with watching(path, start=0.4) as ours:
        assert np.array_equal(ours.picture(), picture_at(path, 0.4))
    (notice,) = caplog.messages
    assert "no sr-codec side information" in notice and notice.endswith("it is played as it is")


def test_a_pipe_shows_the_frames_of_decode_and_ends_when_the_viewer_quits(talk, tmp_path):
    with piped(talk) as pipe, watching(pipe, "--cache-secs=0", "--demuxer-readahead-secs=0", start=1) as ours:
        assert np.array_equal(ours.picture(), picture_at(decoded(talk, tmp_path), 1))


def test_a_url_plays(talk, tmp_path):
    class Served:
        content_type, size = "video/x-matroska", talk.stat().st_size

        def read_from(self, offset):
            yield talk.read_bytes()[offset:]

    with serve({"talk.mkv": Served()}) as root, watching(root + "talk.mkv") as ours:
        assert np.array_equal(ours.picture(), picture_at(decoded(talk, tmp_path), 0))
        assert ours["current-tracks/audio/codec"] == "pcm_u8"


def test_a_failure_while_playing_ends_the_player_and_names_the_cause(talk, tmp_path):
    path = Path(shutil.copy(talk, tmp_path / "gone.mkv"))
    with pytest.raises(sr_codec.InputError, match=r"gone\.mkv: no such file"), watching(path) as ours:
        path.unlink()
        ours.seek(1)


def test_errors_name_their_cause(talk, tmp_path, monkeypatch, capsys):
    def failure(*arguments):
        return main(["play", *map(str, arguments)]), capsys.readouterr().err

    status, message = failure(tmp_path / "absent.mp4")
    assert status == 1 and "no such file" in message
    status, message = failure(STREAMS / "classic-odd-vfr.mp4", "--start", "9")
    assert status == 1 and "ends at 0.560 s" in message
    status, message = failure(talk, "second.mp4")
    assert status == 2 and "second.mp4" in message
    status, message = failure(talk, "--", *UNSEEN, "--no-such-option")
    assert status == 1 and "mpv failed" in message
    with piped(record(tmp_path / "plain.ts", pattern(0.2), "-c:v libx264")) as pipe:
        status, message = failure(pipe)
    assert status == 1 and "give it to mpv itself" in message
    monkeypatch.setenv("PATH", str(tmp_path))
    status, message = failure(talk)
    assert status == 1 and "install mpv" in message
