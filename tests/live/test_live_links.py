"""Live video through pipes and real sockets on the loopback address.

A busy machine may make the encoder hurry, so nothing here counts on it keeping up, unless its latency is very long.
"""

import functools
import itertools
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from probe import make_video, pictures
from relay import HOST, PATIENCE_S, Relay, camera, free_port, is_bound, wait_until

import sr_codec
from sr_codec import EncodeSettings, InputOptions, VideoFormat, cli
from sr_codec.pipeline import intake

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks ports up in /proc")

LIVE = EncodeSettings(latency=1, bitrate=100_000, preset="fast", keyint=15, threads=1, keep_frames=True)
COMMAND = [sys.executable, "-m", "sr_codec"]
OPTIONS = ["--latency", "0.5", "--bitrate", "100k", "--preset", "fast", "--threads", "1", "--keep-frames"]


@functools.cache
def some_pictures():
    return list(pictures(90))


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Three seconds with sound."""
    return make_video(tmp_path_factory.mktemp("live") / "film.ts", some_pictures(), audio="aac")


@pytest.fixture(scope="module")
def recording(film):
    path = film.with_name("recording.ts")
    sr_codec.encode(film, path, LIVE)
    return path


def decoded(source, **arguments):
    with sr_codec.Decoder(source, threads=1, **arguments) as decoder:
        return list(decoder)


def packets_of(path, kind):
    """Each packet's time, and whether it is a key frame."""
    with av.open(str(path)) as container:
        packets = container.demux(container.streams.get({kind: 0}))
        return [(packet.pts * packet.time_base, packet.is_keyframe) for packet in packets if packet.size]


def same_pixels(these, those):
    return [np.array_equal(a.y, b.y) for a, b in zip(these, those, strict=True)]


def through_relay(fate, send, folder):
    """The frames that arrive, and those that were sent."""
    port = free_port()
    with ThreadPoolExecutor(1) as pool:
        received, stop = [], threading.Event()

        def receive():
            with sr_codec.Decoder(f"udp://{HOST}:{port}", threads=1, stop=stop) as decoder:
                for frame in decoder:
                    received.append(frame)

        receiving = pool.submit(receive)
        try:
            wait_until(lambda: is_bound(port, "udp"))
            with Relay(port, fate) as relay:
                send(relay.url)
            (folder / "sent.ts").write_bytes(b"".join(relay.received))
            sent = decoded(folder / "sent.ts")
            wait_until(lambda: receiving.done() or any(np.array_equal(f.y, sent[-10].y) for f in received[-10:]))
        finally:
            stop.set()
        receiving.result()
    assert {len(datagram) % 188 for datagram in relay.received} == {0}
    assert max(map(len, relay.received)) <= 1316
    return received, sent


def test_losses_cost_only_the_picture_up_to_the_next_key_frame(film, tmp_path):
    """An outage takes a key frame; then single datagrams are lost, or overtaken. The last second goes unharmed."""

    def fate(number):
        return None if 32 <= number < 52 or number in (55, 60) else 3 if number in (53, 58) else 0

    received, sent = through_relay(fate, lambda url: sr_codec.encode(film, url, LIVE), tmp_path)
    assert len(sent) == 90
    by_time = {frame.time: frame for frame in received}
    assert all(same_pixels([by_time[frame.time] for frame in sent[:10] + sent[75:80]], sent[:10] + sent[75:80]))
    assert not all(frame.time in by_time and np.array_equal(by_time[frame.time].y, frame.y) for frame in sent[:80])


def test_a_viewer_joins_at_the_next_key_frame(film, tmp_path):
    """The sender has no latency here, and so paces its packets."""
    settings = EncodeSettings(crf=30, preset="fast", keyint=30, threads=1, keep_frames=True)
    received, sent = through_relay(
        lambda number: None if number < 5 else 0,
        lambda url: sr_codec.encode(film, url, settings),
        tmp_path,
    )
    assert received[0].time == 0
    assert all(same_pixels(received[:50], sent[30:80]))


def test_joining_a_pipe_starts_picture_and_sound_together(recording, tmp_path):
    joined = recording.read_bytes()[len(recording.read_bytes()) // 2 + 7 :]
    subprocess.run([*COMMAND, "decode", "-", "-o", tmp_path / "out.mkv", "-q"], input=joined, check=True)
    video, audio = ([time for time, _ in packets_of(tmp_path / "out.mkv", kind)] for kind in ("video", "audio"))
    assert len(video) in (30, 45)
    assert abs(video[0] - audio[0]) < 0.2 and abs(video[-1] - audio[-1]) < 0.1


def test_frames_cross_a_socket_before_the_latency_has_passed():
    """Frames are written only as the latency demands, so a stage that held more would leave the test waiting."""
    clip, rate, latency = clips.pan(64, 48, 45), Fraction(1, 2), 60
    url, allowed = f"tcp://{HOST}:{(port := free_port(socket.SOCK_STREAM))}", int(0.8 * latency * rate)
    settings = EncodeSettings(latency=latency, crf=28, threads=1)
    received = []

    def receive():
        with sr_codec.Decoder(url, threads=1) as decoder:
            for frame in decoder:
                received.append(frame)

    with ThreadPoolExecutor(1) as pool:
        with sr_codec.Encoder(f"{url}?listen", VideoFormat(64, 48, rate), settings) as encoder:
            wait_until(lambda: is_bound(port, "tcp"))
            receiving = pool.submit(receive)
            for number, frame in enumerate(clip.frames):
                encoder.write(frame.planes)
                wait_until(lambda due=number - allowed: len(received) > due or receiving.done())
        receiving.result()
    assert [frame.time for frame in received] == [n / rate for n in range(45)]
    assert clips.psnr_db([frame.y for frame in clip.frames], [frame.y for frame in received]) > 28


def test_a_source_that_drops_out_is_reconnected_and_time_runs_on(film, tmp_path, caplog):
    output = tmp_path / "out.mkv"
    with camera(film.read_bytes(), film.read_bytes(), pause_s=1) as url:
        summary = sr_codec.encode(url, output, LIVE, options=InputOptions(reconnect=0.1))
    times = [frame.time for frame in decoded(output)]
    assert summary.frames == len(times) == 180
    steps = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert steps.pop(89) >= 1 and steps == pytest.approx([1 / 30] * 178, abs=0.002)
    sound = [time for time, _ in packets_of(output, "audio")]
    assert len(sound) == 2 * len(packets_of(film, "audio"))
    assert abs(sound[len(sound) // 2] - times[90]) < 0.1 and abs(sound[-1] - times[-1]) < 0.1
    assert all(words in caplog.text for words in ("dropped out at 3.0 s", "is back", "did not come back within 0.1 s"))


def test_a_source_may_come_back_with_another_size_and_other_sound(film, tmp_path, caplog):
    other = make_video(tmp_path / "other.ts", pictures(20, 96, 64), audio="mp2")
    with camera(film.read_bytes(), other.read_bytes()) as url:
        sr_codec.encode(url, tmp_path / "out.ts", LIVE, options=InputOptions(reconnect=0.1))
    assert [frame.y.shape for frame in decoded(tmp_path / "out.ts")] == [(48, 64)] * 110
    assert "audio track 0 did not come back as it was" in caplog.text


def frames_in(path):
    try:
        return len(packets_of(path, "video"))
    except (OSError, av.FFmpegError, IndexError):
        return 0


@pytest.mark.parametrize(
    ("number", "suffix"), [(signal.SIGINT, ".mkv"), (signal.SIGTERM, ".mp4"), (signal.SIGKILL, ".mkv")], ids=str
)
def test_a_recording_outlives_a_signal(tmp_path, number, suffix):
    """The source stays open and silent, so only the signal can end the input."""
    source, output = clips.pan(64, 48, 60).write_y4m(tmp_path / "in.y4m"), tmp_path / f"out{suffix}"
    with subprocess.Popen(
        [*COMMAND, "encode", "-", "-o", output, "-q", *OPTIONS],
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(source.read_bytes())
        process.stdin.flush()
        wait_until(lambda: frames_in(output) >= 30 if suffix == ".mkv" else output.exists())
        process.send_signal(number)
        assert process.wait(PATIENCE_S) == (-number if number == signal.SIGKILL else 0)
    frames = decoded(output, options=InputOptions(strict=number != signal.SIGKILL))
    assert len(frames) >= (25 if suffix == ".mkv" else 1)
    assert {path.name for path in tmp_path.iterdir()} == {"in.y4m", output.name}


def test_a_stalled_source_leaves_no_frame_waiting_and_an_error_keeps_the_recording(tmp_path):
    clip, output = clips.pan(64, 48, 20), tmp_path / "out.ts"
    with pytest.raises(KeyboardInterrupt), sr_codec.Encoder(output, clip.format, LIVE) as encoder:
        for frame in clip.frames[:10]:
            encoder.write(frame)
        wait_until(lambda: frames_in(output) == 10)
        for frame in clip.frames[10:]:
            encoder.write(frame)
        raise KeyboardInterrupt
    assert [frame.time for frame in decoded(output, options=InputOptions(strict=True))] == [f.time for f in clip.frames]


def test_an_encoder_that_falls_behind_skips_frames_and_keeps_their_time(tmp_path, monkeypatch, caplog):
    note = intake.Pace.note

    def slowly(pace, step, *measured):
        """Every frame that is coded takes three frames' time."""
        note(pace, step, 0 if pace.must_skip else 3 * step, 0)

    monkeypatch.setattr(intake.Pace, "note", slowly)
    clip, output = clips.pan(64, 48, 120), tmp_path / "out.ts"
    with sr_codec.Encoder(output, clip.format, replace(LIVE, keep_frames=False)) as encoder:
        for frame in clip.frames:
            encoder.write(frame)
    frames = decoded(output, options=InputOptions(strict=True))
    assert 30 < len(frames) < 70 and frames[-1].time > Fraction(110, 30)
    assert {frame.time for frame in frames} < {frame.time for frame in clip.frames}
    assert ["cannot keep up" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("options", [OPTIONS, ["--preset", "fast", "--duration", "1"]], ids=["live", "whole"])
def test_standard_output_gets_a_transport_stream_with_the_sound(film, tmp_path, monkeypatch, options):
    with (tmp_path / "out").open("w") as file:
        monkeypatch.setattr(sys, "stdout", file)
        assert cli.main(["encode", str(film), "-o", "-", *options]) == 0
    frames, sound = decoded(tmp_path / "out", options=InputOptions(strict=True)), packets_of(tmp_path / "out", "audio")
    assert len(frames) == (90 if "--latency" in options else 30)
    assert sound[-1][0] - sound[0][0] == pytest.approx(len(frames) / 30, abs=0.1)


def test_a_receiver_that_is_absent_or_leaves_is_an_error(film):
    with pytest.raises(sr_codec.OutputError, match="Connection refused"):
        sr_codec.encode(film, f"tcp://{HOST}:{free_port(socket.SOCK_STREAM)}", LIVE)
    with camera(b"") as url, pytest.raises(sr_codec.OutputError, match=r"closed the connection|reset by peer"):
        sr_codec.encode(film, url, LIVE)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", f"http://{HOST}:1/a.ts"], "must begin with udp://"),
        (["-o", f"udp://{HOST}"], "needs a port"),
        (["-o", f"udp://{HOST}:port"], "needs a port"),
        (["-o", "-", "--codec", "av1"], "cannot hold av1"),
        (["-o", "-", "--max-bytes", "1M"], "need a file to write"),
        (["-o", "-", "--min-vmaf", "80"], "need a file to write"),
        (["-o", "-", "--jobs", "2"], "need a file to write"),
        (["-o", "-", "--dry-run"], "--dry-run predicts a file"),
        (["-o", "a.ts", "--latency", "1", "--dry-run"], "--dry-run predicts a file"),
        (["-o", "a.ts", "--max-rate", "1M", "--dry-run"], "--dry-run predicts a file"),
        (["-o", "a.ts", "--latency", "1", "--resume"], "not with --latency"),
        (["-o", "a.ts", "--max-rate", "1M", "--jobs", "2"], "not with --latency or --max-rate"),
        (["-o", "a.ts", "--reconnect", "forever"], "--reconnect needs --latency"),
    ],
)
def test_what_cannot_work_is_refused_at_once(film, tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["encode", str(film), *arguments]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_bad_source_leaves_an_older_recording_alone(tmp_path):
    (tmp_path / "old.h264").write_bytes(b"older")
    with pytest.raises(sr_codec.InputError, match="no such file"):
        sr_codec.encode(tmp_path / "absent.ts", tmp_path / "old.h264", LIVE, force=True)
    assert (tmp_path / "old.h264").read_bytes() == b"older"
