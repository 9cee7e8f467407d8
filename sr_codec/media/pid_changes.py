"""Follow the video of a transport stream from one PID to the next.

PyAV shows only the tracks that it found on opening a file. So wherever the video pauses or ends, that stretch of bytes
is opened as a file of its own, to see whether the video goes on under another PID.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import av

from sr_codec.media.location import Location
from sr_codec.media.opening import open_stretch, read_packets
from sr_codec.media.options import InputOptions

_LOOK_BACK_BYTES = 1 << 20  # a video that is already running there belongs to another programme
_LEAST_BYTES = 3 * 188  # two tables and a picture
_LEAST_GAP = 18_000  # 0.2 s at 90 kHz
_GAP_STEPS = 2.5


@dataclass(frozen=True)
class PidFollower:
    """`rivals` are the PIDs of videos that are known to run beside ours."""

    location: Location
    options: InputOptions
    rivals: frozenset[int]

    def follow(self, packets: Iterable[av.Packet[Any]], offset: int, end: int) -> Iterator[av.Packet[Any]]:
        """One PID's `packets`, read from byte `offset` to `end`, with those of other PIDs that fill its gaps."""
        last_position, last_dts, step, pid = None, None, 0, -1
        for packet in packets:
            position = None if packet.pos is None else offset + packet.pos
            if last_dts is not None and packet.dts is not None:
                jump = packet.dts - last_dts
                if last_position is not None and position and not 0 <= jump <= max(_LEAST_GAP, _GAP_STEPS * step):
                    yield from self._stand_in(pid, last_position, position)
                step = packet.duration or jump
            last_position, pid = last_position if position is None else position, packet.stream.id
            last_dts = last_dts if packet.dts is None else packet.dts
            yield packet
        if last_position is not None:
            yield from self._stand_in(pid, last_position, end)

    def _stand_in(self, pid: int, after: int, end: int) -> Iterator[av.Packet[Any]]:
        """The packets of the first video that begins between two positions."""
        if end - after < _LEAST_BYTES:
            return
        offset = max(after - _LOOK_BACK_BYTES, 0)
        try:
            container = open_stretch(self.location, self.options, offset, end)
        except av.FFmpegError:
            return  # nothing that can be read
        with container:
            excluded = {pid, *self.rivals}
            videos = {video.index for video in container.streams.video if video.id not in excluded}

            def packets() -> Iterator[av.Packet[Any]]:
                chosen = None
                for packet in read_packets(container):
                    if chosen is None and packet.stream_index in videos:
                        if offset + (packet.pos or 0) > after and packet.stream.codec_context is not None:
                            chosen = packet.stream_index
                        else:
                            videos.remove(packet.stream_index)
                    if packet.stream_index == chosen:
                        yield packet

            if videos:
                yield from self.follow(packets(), offset, end)
