"""What FFmpeg knows of a container and PyAV has no attribute for, read from the listing that ffprobe also prints."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from av.container import InputContainer

from sr_codec.base.signalling import SITINGS
from sr_codec.media.failures import verbose_log

_PROGRAMME = re.compile(r"  (?:Program (\d+)|No Program)")
_STREAM = re.compile(r" +Stream #0:(\d+)")
_SITING = re.compile(rf": Video: .*[( ]({'|'.join(SITINGS)})\)")
_HEADING = re.compile(r" +(Metadata|Side data):")
_ENTRY = re.compile(r" {6}(\S[^:]*?) *(?:: ?(.*))?")


@dataclass
class Listing:
    """Tracks are given by their index."""

    tracks: set[int] = field(default_factory=set)
    """With those that appeared after the container was opened, which PyAV does not show."""
    programmes: list[set[int]] = field(default_factory=list)
    programme_tags: list[dict[str, str]] = field(default_factory=list)
    side_data: dict[int, dict[str, str]] = field(default_factory=dict)
    """For each track, the text of each side datum by its name in lower case."""
    sitings: dict[int, str] = field(default_factory=dict)

    def foreign_to(self, videos: set[int]) -> set[int]:
        """The tracks that belong only to programmes without any of `videos`."""
        own = [tracks for tracks in self.programmes if tracks & videos]
        return set().union(*self.programmes).difference(*own) if own else set()


def list_container(container: InputContainer) -> Listing:
    with verbose_log():
        text = container.dumps_format()  # type: ignore[attr-defined]
    listing = Listing()
    programme: set[int] = set()
    sections: dict[str, dict[str, str]] = {}  # where the entries under each heading go
    entries: dict[str, str] = {}
    for line in text.split("\n"):
        if match := _PROGRAMME.match(line):
            programme, sections = set(), {"Metadata": {}}
            if match[1]:
                listing.programmes.append(programme)
                listing.programme_tags.append(sections["Metadata"])
        elif match := _STREAM.match(line):
            index = int(match[1])
            listing.tracks.add(index)
            programme.add(index)
            sections, entries = {"Side data": listing.side_data.setdefault(index, {})}, {}
            if siting := _SITING.search(line):
                listing.sitings[index] = siting[1]
        elif match := _HEADING.fullmatch(line):
            entries = sections.get(match[1], {})
        elif match := _ENTRY.fullmatch(line):
            entries[match[1].lower()] = match[2] or ""
        elif line[:6].strip():
            entries = {}
    return listing
