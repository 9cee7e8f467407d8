"""Make and inspect media files with PyAV alone, so that tests of media handling do not lean on the code under test."""

from dataclasses import dataclass, field
from fractions import Fraction

import av
import numpy as np
from clips import picture

MILLISECOND = Fraction(1, 1000)
TICK = Fraction(1, 90_000)


def pictures(count, width=64, height=48, pix_fmt="yuv420p"):
    """A slow pan over a soft texture, as FFmpeg frames."""
    for n in range(count):
        frame = av.VideoFrame(width, height, "yuv420p")
        for plane, values in zip(frame.planes, picture(width, height, shift=(n / 2, 0), detail=0.05), strict=True):
            samples(plane)[:] = np.rint(values * 255)
        yield frame.reformat(format=pix_fmt)


def samples(plane, dtype=np.uint8):
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]


def make_video(path, frames=9, *, codec="libx264", times=None, rate=30, audio=None, extra=None, muxer=None, **settings):
    """Write a video and return its path.

    `frames` is a count or FFmpeg frames, `audio` a codec's name, and `settings` are set on the encoder. `extra` is
    called with the container and the video stream before the header is written, and may return packets to mux.
    """
    frames = list(pictures(frames) if isinstance(frames, int) else frames)
    time_base = TICK if times else 1 / Fraction(rate)
    times = times or [n / Fraction(rate) for n in range(len(frames))]
    with av.open(f"file:{path}", "w", format=muxer) as container:
        sound = container.add_stream(audio, 48_000, layout="mono") if audio else None
        video = container.add_stream(codec, rate, width=frames[0].width, height=frames[0].height, time_base=time_base)
        encoder = video.codec_context
        encoder.pix_fmt = frames[0].format.name
        encoder.thread_count = 1
        encoder.options = {"crf": "10"} if codec == "libx264" else {}
        encoder.bit_rate = 0 if codec == "libx264" else 2_000_000
        for name, value in settings.items():
            setattr(encoder, name, value)
        packets = (extra(container, video) if extra else None) or []
        for frame, time in zip(frames, times, strict=True):
            frame.pts, frame.time_base = round(time / time_base), time_base
            packets += video.encode(frame)
        packets += video.encode(None)
        packets += tone(sound, times[-1] + 1 / Fraction(rate)) if sound else []
        for packet in sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base):
            container.mux(packet)
    return path


def tone(stream, seconds):
    """Packets of silence with one beep, which starts at 0.1 s."""
    clock = np.arange(round(seconds * 48_000)) / 48_000
    wave = 0.5 * np.sin(2 * np.pi * 1000 * clock) * ((clock >= 0.1) & (clock < 0.15))
    frame = av.AudioFrame.from_ndarray(wave[np.newaxis].astype(np.float32), "flt", "mono")
    frame.sample_rate, frame.pts, frame.time_base = 48_000, 0, Fraction(1, 48_000)
    return stream.encode(frame) + stream.encode(None)


@dataclass
class Played:
    """What a player gets from a file. Times are seconds on the file's own clock."""

    times: list = field(default_factory=list)
    lumas: list = field(default_factory=list)
    first: av.VideoFrame = None
    pixel_aspect: Fraction = Fraction(1)
    sound_start: float = None
    beep: float = None
    """When the first audio track first gets loud."""
    cues: list = field(default_factory=list)
    tracks: list = field(default_factory=list)
    chapters: list = field(default_factory=list)
    tags: dict = field(default_factory=dict)
    duration: float = None

    @property
    def size(self):
        return self.first.width, self.first.height

    @property
    def display_aspect(self):
        return self.pixel_aspect * Fraction(*self.size)

    @property
    def colour(self):
        frame = self.first
        full_range = frame.color_range == 2 or frame.format.name.startswith("yuvj")
        return frame.color_primaries, frame.color_trc, frame.colorspace, full_range, frame.format.components[0].bits

    @property
    def offsets(self):
        """Each frame's time after the beep, or without one, after the first frame."""
        return [float(time - (self.times[0] if self.beep is None else self.beep)) for time in self.times]


def play(path):
    played = Played()
    with av.open(f"file:{path}") as container:
        video = container.streams.best("video")
        played.pixel_aspect = Fraction(str(video.sample_aspect_ratio or 1))
        played.tracks = [(s.type, s.codec_context and s.codec_context.codec.canonical_name) for s in container.streams]
        played.tags = {key.lower(): value for key, value in container.metadata.items()}
        played.duration = container.duration and container.duration / av.time_base
        played.chapters = [
            (round(float(c["start"] * c["time_base"]), 3), c["metadata"]["title"]) for c in container.chapters()
        ]
        for packet in container.demux(video, *container.streams.audio[:1], *container.streams.subtitles[:1]):
            for item in packet.decode():
                _note(played, packet, item)
    return played


def _note(played, packet, item):
    if isinstance(item, av.VideoFrame):
        played.first = played.first or item
        played.times.append(item.time)
        played.lumas.append(samples(item.planes[0], np.uint8 if item.format.components[0].bits <= 8 else np.uint16))
    elif isinstance(item, av.AudioFrame):
        played.sound_start = item.time if played.sound_start is None else played.sound_start
        wave = item.to_ndarray()[0]
        loud = np.flatnonzero(np.abs(wave) > 0.25 * (1 if wave.dtype.kind == "f" else np.iinfo(wave.dtype).max))
        if played.beep is None and loud.size:
            played.beep = item.time + loud[0] / item.sample_rate
    else:
        start, length = (round(float(ticks * packet.time_base), 3) for ticks in (packet.pts, packet.duration))
        played.cues.append((start, length, item.dialogue.decode()))
