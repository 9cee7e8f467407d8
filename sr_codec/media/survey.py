"""A first pass over a broadcast or a disc, whose tracks can begin, end, move and change anywhere in the file."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av
from av.stream import Stream

from sr_codec.media.audio import AudioDecoder, AudioForm
from sr_codec.media.demuxer import Demuxer

HEADERLESS_DEMUXERS = ("mpegts", "mpeg", "flv")

_DECODE_EVERY = 4  # packets
_BREAK_S = 0.25  # a step in time of more than this beyond a packet's length, or any step back, ends a run


@dataclass
class _Run:
    """An unbroken stretch of one track, from its first packet's position in the file to its last one's."""

    first: int
    last: int


@dataclass
class _Course:
    """What one track does along the file."""

    runs: list[_Run] = field(default_factory=list)
    count: int = 0
    latest: av.Packet[Any] | None = None
    forms: Counter[AudioForm] = field(default_factory=Counter)
    decoder: AudioDecoder = field(default_factory=AudioDecoder)

    def breaks_at(self, packet: av.Packet[Any]) -> bool:
        if self.latest is None or self.latest.dts is None or packet.dts is None:
            return self.latest is None
        step = packet.dts - self.latest.dts
        return step < 0 or (step - (self.latest.duration or 0)) * packet.time_base > _BREAK_S


class Survey:
    """Reads `demuxer` up to the time stamp `end`, and rewinds it. Tracks are given by their index."""

    def __init__(self, demuxer: Demuxer, end: Fraction | None) -> None:
        self._courses = {stream.index: _Course() for stream in demuxer.container.streams}
        self.overdue: dict[tuple[int, int], av.Packet[Any]] = {}
        """The last audio packet of each run, by track and number: FFmpeg holds it back until the track goes on."""
        for packet in demuxer.all_packets():
            is_video = packet.stream_index == demuxer.video.index
            if is_video and end is not None and packet.dts is not None and packet.dts * demuxer.time_base > end:
                break
            self._note(packet)
        for course in self._courses.values():
            self._end_run(course)
        demuxer.rewind()
        self._moves = demuxer.kind == "mpegts"
        self.videos = [demuxer.video.index]
        """The main video, and those that stand in for it."""
        for video in demuxer.container.streams.video:
            if self._moves and self._takes_turns(self.videos, video.index):
                self.videos.append(video.index)

    def _note(self, packet: av.Packet[Any]) -> None:
        course = self._courses[packet.stream_index]
        position = packet.pos or (course.runs[-1].last if course.runs else 0)
        if course.breaks_at(packet):
            self._end_run(course)
            course.runs.append(_Run(position, position))
        course.runs[-1].last = position
        if isinstance(packet.stream, av.AudioStream) and course.count % _DECODE_EVERY == 0:
            course.forms.update(course.decoder.forms(packet))
        course.latest = packet
        course.count += 1

    def _end_run(self, course: _Course) -> None:
        if course.latest is not None and course.count > 1 and isinstance(course.latest.stream, av.AudioStream):
            self.overdue[course.latest.stream_index, course.count - 1] = course.latest

    def forms(self, chain: list[Stream]) -> list[AudioForm]:
        """The forms that the audio takes, in order. One that is seen only once beside others is taken for damage."""
        seen = sum((self._courses[stream.index].forms for stream in chain), Counter[AudioForm]())
        return [form for form, count in seen.items() if count > 1] or list(seen)

    def chains(self, streams: list[Stream]) -> list[list[Stream]]:
        """Group the tracks that are one track under changing PIDs."""
        chains: list[list[Stream]] = []
        for stream in streams:
            fitting = [chain for chain in chains if self._continues(chain, stream)]
            if fitting:
                min(fitting, key=lambda chain: chain[0].language != stream.language).append(stream)
            else:
                chains.append([stream])
        return chains

    def _continues(self, chain: list[Stream], stream: Stream) -> bool:
        first, indices = chain[0], [member.index for member in chain]
        if not self._moves or first.type != stream.type or None in (first.codec_context, stream.codec_context):
            return False
        if len({first.language, stream.language} - {None, "und"}) > 1 and len(self.videos) == 1:
            return False
        if stream.type == "subtitle":  # cues are too sparse to overlap, so only a video that moves is evidence
            same = (first.codec_context.name, first.language) == (stream.codec_context.name, stream.language)
            return same and self._video_at(stream.index) not in map(self._video_at, indices)
        return stream.type == "audio" and self._takes_turns(indices, stream.index)

    def _video_at(self, track: int) -> int:
        """The video that had begun most recently when a track began."""
        start = next((run.first for run in self._courses[track].runs), 0)
        begun = ((run.first, video) for video in self.videos for run in self._courses[video].runs if run.first <= start)
        return max(begun, default=(0, self.videos[0]))[1]

    def _takes_turns(self, tracks: list[int], other: int) -> bool:
        ours = [run for track in tracks for run in self._courses[track].runs]
        theirs = self._courses[other].runs
        if other in tracks or not ours or not theirs:
            return False
        runs = sorted((run.first, run.last, mine) for mine, some in ((True, ours), (False, theirs)) for run in some)
        handovers = [(a, b) for a, b in itertools.pairwise(runs) if a[2] != b[2]]
        overlap = any(before[1] >= after[0] for before, after in handovers)
        # Slow videos side by side never overlap either, but they alternate picture by picture.
        return not overlap and 2 * len(handovers) < self._courses[other].count + 2
