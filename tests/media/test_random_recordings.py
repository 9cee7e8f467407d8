"""Random recordings make the round trip: any tracks, start times, gaps and changes, in any container."""

import random
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
import pytest
from probe import pictures, samples
from round_trip import CLASSIC, assert_alike, round_trip

AUDIO_CODECS = {".ts": ["aac", "ac3", "mp2"], ".mp4": ["aac", "ac3"], ".mkv": ["aac", "mp2", "flac", "pcm_s16le"]}
LANGUAGES = ["eng", "fra", "jpn"]
MILLISECOND = Fraction(1, 1000)
SOUND_S = 0.4


@dataclass
class Sound:
    codec: str
    layout: str
    rate: int
    language: str
    start: Fraction

    def packets(self, stream):
        count = round(SOUND_S * self.rate)
        wave = np.tile(np.sin(np.arange(count) / 8, dtype=np.float32) / 2, (stream.layout.nb_channels, 1))
        frame = av.AudioFrame.from_ndarray(wave, "fltp", self.layout)
        frame.rate, frame.pts, frame.time_base = self.rate, round(self.start * self.rate), Fraction(1, self.rate)
        return stream.encode(frame) + stream.encode(None)


def write_part(path, times, sounds, cues, codec, **options):
    with av.open(str(path), "w", options=options) as container:
        video = container.add_stream(codec, 25, width=64, height=48, time_base=MILLISECOND, bit_rate=2_000_000)
        streams = [container.add_stream(sound.codec, sound.rate, layout=sound.layout) for sound in sounds]
        for stream, sound in zip(streams, sounds, strict=True):
            stream.metadata["language"] = sound.language
        subtitles = container.add_mux_stream("subrip") if cues else None
        packets = [packet for stream, sound in zip(streams, sounds, strict=True) for packet in sound.packets(stream)]
        for frame, time in zip(pictures(len(times)), times, strict=True):
            frame.pts, frame.time_base = round(time / MILLISECOND), MILLISECOND
            packets += video.encode(frame)
        for start, text in cues:
            packets.append(cue := av.Packet(text.encode()))
            cue.stream, cue.time_base, cue.duration = subtitles, MILLISECOND, 30
            cue.pts = cue.dts = round(start / MILLISECOND)
        container.mux(sorted(packets + video.encode(None), key=lambda packet: packet.dts * packet.time_base))
    return path.read_bytes()


def record(folder, rng):
    """Return a file, its frames' times, each audio track's language, start and length, and its cues."""
    suffix = rng.choice([".ts", ".ts", ".mp4", ".mkv"])
    languages = rng.sample(LANGUAGES, rng.randint(0, 3))
    codecs = [rng.choice(AUDIO_CODECS[suffix]) for _ in languages]
    clock, data = Fraction(rng.choice([1, 2, 500])), b""
    times, tracks, cues = [], {}, []
    for number in range(rng.randint(1, 3) if suffix == ".ts" else 1):
        steps = [rng.choices([40, 80, 2000], [20, 2, 1])[0] * MILLISECOND for _ in range(rng.randint(4, 12))]
        part = [clock + sum(steps[:n]) for n in range(len(steps))]
        sounds = []
        for codec, language in zip(codecs, languages, strict=True):
            layout = rng.choice(["mono", "stereo"] if codec == "mp2" else ["mono", "stereo", "5.1"])
            start = clock + rng.choice([-200, 0, 0, 150]) * MILLISECOND
            sounds.append(Sound(codec, layout, rng.choice([44_100, 48_000]), language, start))
            tracks.setdefault(language, []).append(start)
        if suffix == ".mkv":
            cues = [(time, f"cue {n}") for n, time in enumerate(part) if rng.random() < 0.2]
        pid = rng.choice(["256", "512", "768"])
        options = {"mpegts_start_pid": pid, "tables_version": str(number), "mpegts_flags": "initial_discontinuity"}
        data += write_part(
            folder / f"part{suffix}", part, sounds, cues, "libx264", **options if suffix == ".ts" else {}
        )
        times += part
        clock = part[-1] + 1
    (folder / f"in{suffix}").write_bytes(data)
    return folder / f"in{suffix}", times, tracks, cues


def sound_of(path):
    """By language, the time of each loud sample's frame, and how long it is loud."""
    found = {}
    with av.open(str(path)) as container:
        for packet in container.demux(container.streams.audio) if container.streams.audio else ():
            for frame in packet.decode():
                wave = frame.to_ndarray()
                if np.abs(wave).max() > 0.05 * (1 if wave.dtype.kind == "f" else np.iinfo(wave.dtype).max):
                    found.setdefault(packet.stream.language, []).append((frame.time, frame.samples / frame.rate))
    return found


@pytest.mark.parametrize("seed", range(10))
def test_a_random_recording_survives(tmp_path, seed, caplog):
    rng = random.Random(seed)
    source, times, tracks, cues = record(tmp_path, rng)
    result = round_trip(source, CLASSIC, rng.choice([".mp4", ".mkv"] + [".ts"] * (not cues)), strict=True).result
    shift = result.times[0] - float(times[0])
    assert [time - shift for time in result.times] == pytest.approx([float(time) for time in times], abs=0.001, rel=0)
    assert_alike([samples(frame.planes[0]) for frame in pictures(4)], result.lumas[:4])
    assert [(start - shift, text) for start, _, text in result.cues] == [
        (pytest.approx(float(start), abs=0.002), text) for start, text in cues
    ]
    sound = sound_of(tmp_path / "result.mkv")
    assert sound.keys() == tracks.keys()
    for language, starts in tracks.items():
        for start in starts:
            near = [(time, length) for time, length in sound[language] if -0.11 < time - shift - start < SOUND_S + 0.05]
            assert near[0][0] - shift == pytest.approx(float(start), abs=0.11)  # a frame of FLAC lasts 0.1 s
            assert sum(length for _, length in near) == pytest.approx(SOUND_S, abs=0.11)
    assert "left out" not in caplog.text
