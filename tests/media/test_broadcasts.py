"""Files whose tracks begin, end, move and change on the way."""

from dataclasses import replace

import av
import numpy as np
import pytest
from probe import play
from round_trip import ADAPTIVE, CLASSIC, round_trip
from stock import broadcast, ffprobe, needs_ffmpeg, pattern, piped, record, seconds_heard, tone

import sr_codec

pytestmark = needs_ffmpeg
STRICT = sr_codec.InputOptions(strict=True)


def part(seconds=0.6, *, pid=0x100, video="libx264", audio="ac3", rate=48_000, size="64x48", more=""):
    sources = f"{pattern(seconds, size)} {tone(seconds, rate)}"
    return f"{sources} -c:v {video} -c:a {audio} -mpegts_start_pid {pid} {more}"


def kinds(path):
    with av.open(str(path)) as container:
        return [stream.type for stream in container.streams]


def packet_times(path, track):
    with av.open(str(path)) as container:
        return [float(packet.pts * packet.time_base) for packet in container.demux(track) if packet.size]


@pytest.fixture(scope="module", params=["vob", "ts"])
def late_track(request, tmp_path_factory):
    """Twenty seconds, with a second audio track from 15 s to 17 s: later than FFmpeg looks on opening a file."""
    path = tmp_path_factory.mktemp("late") / f"in.{request.param}"
    if request.param == "vob":
        inputs = f"{pattern(20, rate=1)} {tone(20)} -itsoffset 15 {tone(2)}"
        return record(path, inputs, "-map 0 -map 1 -map 2 -c:v mpeg2video -r 1 -strict -2 -c:a ac3")
    lengths = ((0, 15, ""), (15, 2, "-map 0 -map 1 -map 1"), (17, 3, ""))
    return broadcast(path, *((1 + at, f"{pattern(n, rate=1)} {tone(n)} {maps} -c:a ac3") for at, n, maps in lengths))


def test_a_track_that_begins_late_is_kept_at_its_time(late_track, tmp_path, caplog):
    suffix = ".mp4" if late_track.suffix == ".ts" else ".mkv"
    assert len(round_trip(late_track, CLASSIC, suffix, folder=tmp_path, strict=True).result.times) == 20
    times = packet_times(tmp_path / "result.mkv", 2)
    assert (times[0], times[-1]) == pytest.approx((15, 17), abs=0.05)
    assert not caplog.text


def test_a_late_track_of_a_pipe_gets_a_notice(late_track, tmp_path, caplog):
    with piped(late_track) as pipe:
        assert sr_codec.encode(pipe, tmp_path / "out.mkv", CLASSIC).frames == 20
    assert "track 2, which begins later" in caplog.text


@pytest.mark.parametrize(
    ("first", "second", "suffixes"),
    [
        ({"audio": "aac -ac 2"}, {"audio": "aac -ac 6"}, [".mp4", ".mkv"]),
        ({"audio": "aac"}, {"audio": "aac", "rate": 44_100}, [".mp4"]),
        ({"audio": "ac3 -ac 6"}, {"audio": "ac3 -ac 2"}, [".mp4", ".webm"]),
        ({"audio": "mp2"}, {"audio": "ac3"}, [".mkv"]),
    ],
    ids=["aac-layout", "aac-rate", "ac3-layout", "codec"],
)
def test_audio_that_changes_is_heard_to_its_end(tmp_path, first, second, suffixes):
    source = broadcast(tmp_path / "in.ts", (1, part(**first)), (1.64, part(**second)))
    for suffix in suffixes:
        settings = replace(ADAPTIVE, codec="av1") if suffix == ".webm" else CLASSIC
        sr_codec.encode(source, tmp_path / f"out{suffix}", settings, options=STRICT)
        assert seconds_heard(tmp_path / f"out{suffix}") == pytest.approx(1.2, abs=0.1)


def test_aac_that_changes_in_a_pipe_is_converted_for_that_part(tmp_path, caplog):
    parts = [(1 + 0.64 * n, part(audio=f"aac -ac {channels}")) for n, channels in enumerate((2, 6, 2))]
    with piped(broadcast(tmp_path / "in.ts", *parts)) as pipe:
        sr_codec.encode(pipe, tmp_path / "out.mp4", CLASSIC, options=STRICT)
    assert seconds_heard(tmp_path / "out.mp4") == pytest.approx(1.8, abs=0.12)
    assert "mixed down from the layout 5.1 to stereo" in caplog.text


@pytest.mark.parametrize(
    "parts",
    [
        [(1, part()), (1.6, part(pid=0x200, size="96x72")), (2.2, part(pid=0x300))],
        [(1, part()), (1.6, part(pid=0x200, video="mpeg2video", audio="mp2")), (2.2, part())],
        [(9, part()), (1, part(pid=0x200, more="-mpegts_service_id 7")), (1.6, part(pid=0x300))],
    ],
    ids=["onwards", "other-codecs-and-back", "other-clock-and-programme"],
)
def test_a_programme_is_followed_across_its_pids(tmp_path, parts, caplog):
    trip = round_trip(broadcast(tmp_path / "in.ts", *parts), CLASSIC, strict=True)
    assert np.diff(trip.result.times) == pytest.approx([0.04] * 44, abs=0.001)
    assert (trip.result.size, kinds(trip.stream)) == ((64, 48), ["video", "audio"])
    assert seconds_heard(trip.stream) == pytest.approx(1.8, abs=0.1)
    assert "left out" not in caplog.text


def test_pids_that_change_late_are_followed_by_chunks_and_excerpts(tmp_path):
    def slow(seconds, pid):
        return f"{pattern(seconds, rate=2)} {tone(seconds)} -c:v libx264 -g 4 -c:a ac3 -mpegts_start_pid {pid}"

    source = broadcast(tmp_path / "in.ts", (2, slow(12, 0x100)), (14, slow(4, 0x200)))
    assert sr_codec.encode(source, tmp_path / "all.mkv", replace(ADAPTIVE, keyint=14), resume=True).frames == 32
    assert seconds_heard(tmp_path / "all.mkv") == pytest.approx(16, abs=0.1)
    assert sr_codec.encode(source, tmp_path / "end.mkv", CLASSIC, options=sr_codec.InputOptions(start=13)).frames == 6
    assert seconds_heard(tmp_path / "end.mkv") == pytest.approx(3, abs=0.1)


def test_a_pipe_is_followed_across_its_pids(tmp_path, caplog):
    with piped(broadcast(tmp_path / "in.ts", (1, part()), (1.6, part(pid=0x200)))) as pipe:
        frames = sr_codec.encode(pipe, tmp_path / "out.mkv", CLASSIC).frames
    assert frames == 30 - caplog.text.count("loses a frame")
    assert play(tmp_path / "out.mkv").offsets[-1] == pytest.approx(29 * 0.04, abs=0.001)
    assert seconds_heard(tmp_path / "out.mkv") == pytest.approx(1.2, abs=0.1)


def test_only_the_videos_own_programme_is_taken(tmp_path, caplog):
    inputs = f"{pattern(1.5, '32x32')} {tone(1)} {tone(1)} {pattern(1)} {tone(1)} -map 0 -map 1 -map 2 -map 3 -map 4"
    languages = "-metadata:s:1 language=fra -metadata:s:2 language=deu -metadata:s:4 language=eng"
    source = record(tmp_path / "in.ts", inputs, languages, "-program st=0:st=1 -program st=2 -program st=3:st=4")
    trip = round_trip(source, CLASSIC)
    assert (trip.result.size, len(trip.result.times)) == ((64, 48), 25)
    assert [s["tags"]["language"] for s in ffprobe(trip.stream, "stream_tags=language", "a")["streams"]] == ["eng"]
    assert "video track 0, audio track 1, audio track 2" in caplog.text


def shapes(path):
    frames = ffprobe(path, "frame=width,height,sample_aspect_ratio", "v")["frames"]
    ratios = ((frame, *map(int, frame.get("sample_aspect_ratio", "1:1").split(":"))) for frame in frames)
    return [round(frame["width"] * across / (frame["height"] * down), 2) for frame, across, down in ratios]


@pytest.fixture(scope="module")
def changing_shape(tmp_path_factory):
    parts = ["-aspect 4:3 -c:v libx264", "-aspect 16:9 -c:v libx264", "-aspect 4:3 -c:v libx264"]
    path = tmp_path_factory.mktemp("shape") / "in.ts"
    return broadcast(path, *((1 + 0.28 * n, f"{pattern(0.28)} {text}") for n, text in enumerate(parts)))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_each_part_keeps_its_shape_in_the_base(changing_shape, tmp_path, suffix):
    settings = replace(ADAPTIVE, scale="auto", keep_frames=True) if suffix == ".mp4" else CLASSIC
    sr_codec.encode(changing_shape, tmp_path / f"out{suffix}", settings)
    assert shapes(tmp_path / f"out{suffix}") == [1.33] * 7 + [1.78] * 7 + [1.33] * 7
    assert "sample_aspect_ratio" in ffprobe(tmp_path / f"out{suffix}", "frame=sample_aspect_ratio")["frames"][-1]
    assert len({luma.shape for luma in play(tmp_path / f"out{suffix}").lumas}) == 1


def test_each_part_keeps_its_shape_when_decoded(changing_shape, tmp_path, caplog):
    sr_codec.encode(changing_shape, tmp_path / "out.mp4", CLASSIC)
    for name in ("full.mkv", "full.mp4"):
        sr_codec.decode(tmp_path / "out.mp4", tmp_path / name)
        assert shapes(tmp_path / name) == [1.33] * 7 + [1.78] * 7 + [1.33] * 7
    assert not caplog.text
    sr_codec.decode(tmp_path / "out.mp4", tmp_path / "full.y4m")
    assert "Y4M cannot hold a change of aspect ratio" in caplog.text


def test_a_transport_stream_of_three_frames(tmp_path):
    black = record(tmp_path / "in.y4m", "-f lavfi -i color=s=32x32:r=25:d=0.12")
    trip = round_trip(black, CLASSIC, ".ts")
    assert len(trip.result.times) == len(ffprobe(trip.stream, "frame=pts")["frames"]) == 3
    unpadded = trip.stream.read_bytes().partition(b"\x47\x1f\xff")[0]
    (tmp_path / "bare").write_bytes(unpadded)
    assert sr_codec.info(tmp_path / "bare").frames == 3
