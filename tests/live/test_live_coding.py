"""Live coding without clocks or sockets: the delay in frames, the ceiling, and doing less."""

import functools
import itertools
import logging
import math
import tempfile
from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest

from sr_codec import EncodeSettings, SettingsError, base
from sr_codec.frame import Frame
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.pipeline.encoding import LiveInput, check_settings, encode_frames, encode_live
from sr_codec.pipeline.modes import open_live_encoder
from sr_codec.pipeline.pace import MOST_HASTE, Pace

H264 = base.codec_named("h264")


@functools.cache
def pan():
    return clips.pan(96, 64, 70)


@functools.cache
def ambush():
    """Black, which fills any bucket, then noise, a still picture and a pan."""
    black = clips.from_pictures([[np.zeros(shape) for shape in ((64, 96), (32, 48), (32, 48))]] * 35)
    parts = black, clips.noise(count=25), clips.still(count=30), pan()
    return at_rate(replace(black, frames=[frame for part in parts for frame in part.frames]), 30)


def at_rate(clip, rate):
    frames = [Frame(*frame.planes, Fraction(n, rate), Fraction(1, rate)) for n, frame in enumerate(clip.frames)]
    return clips.Clip(replace(clip.format, frame_rate=Fraction(rate)), frames)


def live_packets(clip, frames=None, haste=lambda: 0, may_resize=True, **settings):
    chosen = EncodeSettings(**{"latency": 1, "threads": 1, "preset": "fast", **settings})
    with open_live_encoder(clip.format, chosen, haste, may_resize=may_resize) as encoder:
        yield from encoder.encode(clip.frames if frames is None else frames, clip.format)


def busiest_window(packets, seconds):
    """Bits a second, by the times that packets are shown at and by the order that they are sent in."""
    times = sorted(packet.time for packet in packets)
    timings = [packet.time for packet in packets], times
    return max(
        sum(
            8 * len(packet.data)
            for time, packet in zip(timing, packets, strict=True)
            if start <= time < start + seconds
        )
        for timing in timings
        for start in times
    ) / float(seconds)


def key_numbers(packets, rate=30):
    return [packet.time * rate for packet in packets if packet.key]


def base_widths(packets):
    widths = (frame.planes[0].shape[1] for frame in base.decode(H264, packets, threads=1))
    return [width for width, _ in itertools.groupby(widths)]


@pytest.mark.parametrize(
    ("latency", "rate", "settings"),
    [
        (1, 30, {"preset": "medium"}),
        (1, 30, {"threads": 4, "base_options": {"preset": "slower"}}),
        (0.5, 30, {"preset": "medium"}),
        (0.5, 10, {}),
        (2, 25, {"preset": "slow"}),
        (1, 30, {"codec": "hevc"}),
        (0.5, 25, {"codec": "hevc"}),
    ],
)
def test_no_frame_is_held_longer_than_the_latency_allows(latency, rate, settings):
    clip, entered = at_rate(pan(), rate), []
    frames = (entered.append(frame) or frame for frame in clip.frames)
    packets = live_packets(clip, frames, latency=latency, bitrate=3000 * rate, **settings)
    video = decode_packets(base.codec_named(settings.get("codec", "h264")), packets, threads=1, live=True)
    held, decoded = zip(*((entered[-1].time - frame.time, frame) for frame in video), strict=True)
    outside = Fraction(3, rate)  # the frames that the input, the demuxer and the decoder's threads hold
    assert max(held) + outside <= latency - 0.14
    assert [frame.time for frame in decoded] == [frame.time for frame in clip.frames]
    assert not video.damaged
    assert clips.psnr_db([frame.y for frame in clip.frames], [frame.y for frame in decoded]) > 28


@pytest.mark.parametrize(
    "settings",
    [
        {"bitrate": 60_000},
        {"bitrate": 60_000, "latency": 0.5, "keyint": 20},
        {"bitrate": 60_000, "latency": 2, "preset": "medium"},
        {"crf": 15, "max_rate": 60_000},
        {"bitrate": 60_000, "codec": "hevc"},
    ],
    ids=str,
)
def test_no_window_goes_over_the_ceiling(settings, caplog):
    packets = list(live_packets(ambush(), **settings))
    assert 0.6 < busiest_window(packets, Fraction(settings.get("latency", 1))) / 60_000 <= 1.1
    assert not caplog.messages


def test_the_ceiling_holds_while_the_base_encoder_is_drained():
    """It can no longer be steered then, and here all the noise is still in its look-ahead."""
    clip, settings = ambush(), EncodeSettings(latency=2, bitrate=60_000, preset="fast", threads=1)
    frames = at_rate(replace(clip, frames=clip.frames[:35] * 2 + clip.frames[35:60] * 2), 30).frames[:108]
    live = LiveInput([frames], lambda: None, waits=True)
    assert 0.4 < busiest_window(list(encode_live(live, clip.format, settings, may_resize=False)), 2) / 60_000 <= 1.1


def test_a_ceiling_that_cannot_be_kept_is_reported_once(caplog):
    list(live_packets(pan(), bitrate=1000))
    assert ["could not stay under 1.0 kb/s" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("codec", base.CODECS)
def test_max_rate_caps_a_file(codec, caplog):
    clip = at_rate(replace(ambush(), frames=ambush().frames[28:42] + ambush().frames[60:76]), 10)
    settings = EncodeSettings(codec=codec, crf=25, preset="fast", keyint=16, scale=1, threads=1)
    assert busiest_window(list(encode_frames(clip.frames, clip.format, settings)), 1) > 60_000
    packets = list(encode_frames(clip.frames, clip.format, replace(settings, max_rate=40_000)))
    assert 15_000 < busiest_window(packets, 1) <= 44_000
    assert len(list(decode_packets(base.codec_named(codec), packets, threads=1))) == 30
    assert not caplog.messages


def test_a_ceiling_that_is_never_met_changes_nothing():
    clip, settings = clips.pan(), EncodeSettings(crf=30, preset="fast", threads=1)
    capped = encode_frames(clip.frames, clip.format, replace(settings, max_rate=5_000_000))
    assert list(capped) == list(encode_frames(clip.frames, clip.format, settings))


def test_one_base_encoder_runs_on_and_nothing_goes_to_disk(monkeypatch):
    runs, encode = [], base.encode
    monkeypatch.setattr(
        base, "encode", lambda *args, **named: runs.append(named.get("delay")) or encode(*args, **named)
    )
    monkeypatch.delattr(tempfile, "TemporaryFile")
    assert key_numbers(live_packets(ambush(), bitrate=60_000)) == [0, 60, 120]
    assert len([delay for delay in runs if delay]) == 1


def test_the_base_is_smaller_the_thinner_the_link():
    clip = clips.pan(192, 128, 5)
    (thin,), (wide,) = (base_widths(live_packets(clip, bitrate=rate)) for rate in (20_000, 5_000_000))
    assert thin < wide


@pytest.mark.parametrize(("may_resize", "widths"), [(True, [96, 48, 96]), (False, [96])])
def test_haste_shrinks_the_base_only_where_the_output_allows(may_resize, widths):
    clip, entered = ambush(), []
    frames = (entered.append(frame) or frame for frame in clip.frames)

    def haste():
        return min(len(entered) // 15, MOST_HASTE) if len(entered) < 100 else 0

    packets = list(live_packets(clip, frames, haste, may_resize, bitrate=60_000, scale=1, preset="medium"))
    video = decode_packets(H264, packets, threads=1)
    assert [frame.time for frame in video] == [frame.time for frame in clip.frames]
    assert not video.damaged
    assert base_widths(packets) == widths
    assert busiest_window(packets, 1) <= 66_000


def simulate(pace, seconds, load):
    """Yield the backlog at each frame of a camera at 30 a second. `load` takes the time and the haste."""
    step = 1 / 30
    for n in range(seconds * 30):
        work = 0 if pace.must_skip else step * load(n * step, pace.haste)
        pace.note(step, work, max(step - work - pace.backlog, 0))
        yield pace.backlog


@pytest.mark.parametrize("slowness", [1.1, 2, 8])
def test_on_a_slow_machine_the_delay_does_not_grow(slowness, caplog):
    pace = Pace(1)
    backlogs = list(simulate(pace, 1200, lambda _, haste: slowness * (1, 0.8, 0.45, 0.3, 0.2)[haste]))
    assert np.quantile(backlogs, 0.99) < 0.5 and max(backlogs) < 2.5
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_slow_reading_is_a_backlog_but_a_slow_source_is_not():
    reading, waiting = Pace(1), Pace(1)
    for _ in range(100):
        reading.note(0.04, 0.03, 0.02, reading=0.02)
        waiting.note(0.04, 0.03, 0.02, reading=0.001)
    assert reading.haste == MOST_HASTE and (waiting.haste, waiting.backlog) == (0, 0)


def test_a_hiccup_is_let_pass_and_a_busy_spell_is_recovered_from(caplog):
    pace = Pace(1)
    assert max(simulate(pace, 10, lambda time, _: 12 if math.isclose(time, 5) else 0.6)) > 0.3
    assert (pace.haste, caplog.messages) == (0, [])
    assert max(simulate(pace, 5, lambda *_: 3)) > 0.3 and pace.haste == MOST_HASTE
    assert min(simulate(pace, 60, lambda *_: 0.4)) == 0 and pace.haste == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"latency": 0.4}, "latency must be a number from 0.5"),
        ({"latency": math.nan}, "latency must be"),
        ({"latency": 1, "mode": "classic"}, "need adaptive mode"),
        ({"latency": 1, "min_vmaf": 80}, "need the whole video"),
        ({"latency": 1, "max_bytes": 10**6}, "need the whole video"),
        ({"latency": 1, "scale": "per-shot"}, "auto or a number with latency"),
        ({"latency": 1, "codec": "av1"}, "cannot keep to a latency: use h264 or hevc"),
        ({"max_rate": 10}, "max_rate must be"),
        ({"max_rate": 10**5, "bitrate": 10**5}, "cannot go with bitrate"),
        ({"max_rate": 10**5, "min_vmaf": 80}, "cannot go with min_vmaf"),
        ({"max_rate": 10**5, "max_bytes": 10**6}, "cannot go with max_bytes"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(settings, words):
    with pytest.raises(SettingsError, match=words):
        check_settings(EncodeSettings(**settings))
