"""Before an output gets its name, read it back to see that each track is as long as what was read for it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av

from sr_codec.media.opening import read_packets

_LONGEST_PACKET_S = 1
_AUDIO_TOLERANCE_S = 0.1  # a recording can begin and end in the middle of a packet


@dataclass
class Tally:
    """The packets of one track: `read` from the input, of those `lost` in a conversion, and `written`."""

    name: str
    kind: str
    index: int
    """In the output."""
    read: int = 0
    seconds: float = 0
    lost: int = 0
    written: int = 0
    latest: float | None = None

    def count(self, time: float, duration: float) -> None:
        """Note a packet that was read. One that states no duration is taken to last as long as the one before."""
        self.read += 1
        self.seconds += duration or (0 if self.latest is None else min(max(time - self.latest, 0), _LONGEST_PACKET_S))
        self.latest = time

    def shortfall(self, found: int) -> str | None:
        """In words, given the number of packets that the output gives back."""
        share = 1 - (1 - self.lost / max(self.read, 1)) * (min(found / self.written, 1) if self.written else 1)
        if self.kind == "audio":
            missing = share * self.seconds
            words = f"{missing:.2f} s of {self.seconds:.2f} s"
            return words if missing > _AUDIO_TOLERANCE_S or share == 1 else None
        unit = "cues" if self.kind == "subtitle" else "frames"
        return f"{max(round(share * self.read), 1)} of {self.read} {unit}" if share else None


def shortfalls(path: Path | None, demuxer: str, tallies: Iterable[Tally]) -> Iterator[str]:
    """A sentence for each track that is too short. What cannot be read back is taken to hold all."""
    found = _count_packets(path, demuxer) if path and path.is_file() else None
    for tally in tallies:
        if missing := tally.shortfall(tally.written if found is None else found[tally.index]):
            yield f"{tally.name} is shorter in the output than in the input: it lacks {missing}"


def _count_packets(path: Path, demuxer: str) -> Counter[int]:
    with av.open(f"file:{path.absolute()}", format=demuxer, metadata_errors="replace") as container:
        return Counter(packet.stream_index for packet in read_packets(container))
