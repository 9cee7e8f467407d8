"""Choose the video to encode, among covers, stills, previews and other programmes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from sr_codec.errors import InputError


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & (Disposition.attached_pic | Disposition.timed_thumbnails))


def candidates(container: InputContainer, name: str) -> list[av.VideoStream]:
    videos = [stream for stream in container.streams.video if not is_cover(stream)]
    if not videos:
        raise InputError(f"{name}: has no video" + (", only audio" if container.streams.audio else ""))
    videos = [stream for stream in videos if stream.codec_context is not None]
    if not videos:
        raise InputError(f"{name}: FFmpeg has no decoder for its video")
    return videos


class Opening:
    """Where each track's packets lie among the first of a file. Tracks are given by their index."""

    def __init__(self, tracks: Iterable[int], packets: Iterable[av.Packet[Any]]) -> None:
        self._positions: dict[int, list[int]] = {track: [] for track in tracks}
        for packet in packets:
            positions = self._positions[packet.stream_index]
            positions.append(packet.pos or (positions[-1] if positions else 0))

    def count(self, track: int) -> int:
        return len(self._positions[track])

    def after(self, track: int) -> set[int]:
        """The tracks that begin after `track`, and are not seen to run beside it."""
        own = self._positions[track]

        def takes_over(positions: list[int]) -> bool:
            first, middle = positions[0], positions[len(positions) // 2]
            return first > own[1] and not any(first < position < middle for position in own)

        others = (item for item in self._positions.items() if item[0] != track and len(own) > 1)
        return {other for other, positions in others if not positions or takes_over(positions)}


def choose(videos: Sequence[av.VideoStream], opening: Opening, *, takes_turns: bool) -> av.VideoStream:
    """The largest default track that moves. If videos can take turns, as PIDs do, one that is there at the start."""
    successors = set().union(*(opening.after(video.index) for video in videos)) if takes_turns else set()

    def prominence(video: av.VideoStream) -> tuple[bool, bool, bool, int]:
        moves = (video.frames or opening.count(video.index)) > 1
        is_default = bool(video.disposition & Disposition.default)
        return moves, video.index not in successors, is_default, video.codec_context.width * video.codec_context.height

    return max(videos, key=prominence)
