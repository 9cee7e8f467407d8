"""The one place that accounts for what an input holds besides its main video's frames.

An account opens with every track, tag and side datum that FFmpeg finds, known to us or not. A writer ticks off what it
copies or converts, and whatever remains is reported as left out.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from av.stream import Stream

from sr_codec.media.demuxer import Demuxer
from sr_codec.media.main_video import is_cover

HDR = "HDR mastering metadata"
STEREO = "stereo 3D metadata"
SPHERICAL = "360-degree metadata"
ICC_PROFILE = "ICC colour profile"
CROP = "crop"
CAPTIONS = "closed captions"
SITING = "chroma siting"
_DYNAMIC_HDR = "Dolby Vision or HDR10+ metadata (the colour tags are kept)"

# Side data by FFmpeg's names, for tracks and for pictures. What has no words is applied on reading, or describes only
# how the old stream was coded. What is not listed keeps FFmpeg's name.
_SIDE_DATA = {
    **dict.fromkeys(("mastering display metadata", "content light level metadata", "content light level"), HDR),
    **dict.fromkeys(("stereo 3d", "stereo3d"), STEREO),
    **dict.fromkeys(("spherical mapping", "spherical"), SPHERICAL),
    **dict.fromkeys(("dovi configuration record", "dovi rpu buffer", "dovi metadata"), _DYNAMIC_HDR),
    "dynamic hdr plus": _DYNAMIC_HDR,
    "icc profile": ICC_PROFILE,
    "frame cropping": CROP,
    "afd": "active format description",
    "s12m timecode": "timecode",
    **dict.fromkeys(("display matrix", "displaymatrix", "a53 cc", "palette", "film grain params"), ""),
    **dict.fromkeys(("cpb properties", "motion vectors", "video enc params", "sei unregistered"), ""),
    **dict.fromkeys(("panscan", "gop timecode"), ""),  # every MPEG-2 stream has them
}
# Tags that describe the old file's encoding or structure, not its content.
_STALE_TAGS = re.compile(
    r"(encoder|duration|bps|number_of_\w+|_statistics_\w+|major_brand|minor_version|compatible_brands|vendor_id"
    r"|stereo_mode)(-\w+)?",
    re.IGNORECASE,
)
# What muxers fill in where they were told nothing.
_PLACEHOLDERS = re.compile(r"language=und|handler_name=.*|service_name=Service01|service_provider=FFmpeg", re.I | re.S)


class Item(NamedTuple):
    """`kind` groups items for outputs that take none of them; `words` name the one."""

    kind: str
    words: str


CHAPTERS = Item("chapters", "chapters")


def track(stream: Stream) -> Item:
    kind = "cover" if is_cover(stream) else stream.type
    return Item("other video" if kind == "video" else kind, f"{kind} track {stream.index}")


def tag(name: str) -> Item:
    return Item("tags", f"tag {name.lower()}")


def side_datum(words: str, stream: Stream | None = None) -> Item:
    """Of the main video, unless a `stream` is given."""
    return Item("", f"{words} of {track(stream).words}" if stream else words)


def words_for(side_data_name: str) -> str:
    """Empty for side data whose loss loses nothing."""
    name = side_data_name.lower().replace("_", " ")
    return _SIDE_DATA.get(name, name.replace("unknown ", "side data of type "))


def content_tags(tags: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not _STALE_TAGS.fullmatch(key)}


class Account:
    """What is to become of one input in one output, which is called `place` in notices."""

    def __init__(self, demuxer: Demuxer, video_side_data: list[str], notify: Callable[[str], None], place: str) -> None:
        self._demuxer, self._notify, self._place = demuxer, notify, place
        self._open = dict.fromkeys(self._inventory())
        self._open |= dict.fromkeys(map(side_datum, video_side_data))
        self._known = set(self._open)

    def _inventory(self) -> Iterator[Item]:
        demuxer = self._demuxer
        listing, video = demuxer.listing, demuxer.video
        programmes = zip(listing.programmes, listing.programme_tags, strict=True)
        for tags in (demuxer.container.metadata, video.metadata, *(t for own, t in programmes if video.index in own)):
            yield from _tag_items(tags)
        if demuxer.container.chapters():
            yield CHAPTERS
        yield from (track(stream) for stream in demuxer.container.streams if stream.index != video.index)

    def kept(self, *items: Item) -> None:
        for item in items:
            self._open.pop(item, None)

    def converted(self, item: Item, how: str) -> None:
        self.kept(item)
        self._notify(f"{item.words} converted {how}")

    def left_out(self, item: Item) -> None:
        """For what turns up only on the way, such as a tag of a track that is otherwise kept."""
        self._open[item] = None

    def converted_track(self, stream: Stream, how: str) -> None:
        """A track's side data goes with a copy, but not through a conversion."""
        self.converted(track(stream), how)
        for name in self._demuxer.listing.side_data.get(stream.index, ()):
            if words := words_for(name):
                self.left_out(side_datum(words, stream))

    def catch_up(self, video_side_data: list[str]) -> None:
        """Enter the side data that has turned up on the video since the account was opened."""
        new = [item for item in map(side_datum, video_side_data) if item not in self._known]
        self._known.update(new)
        self._open |= dict.fromkeys(new)

    def report(self, *, summarising: tuple[str, ...] = ()) -> None:
        """Say in one line what has not been ticked off, giving only the kind of the items of those kinds."""
        words = dict.fromkeys(item.kind if item.kind in summarising else item.words for item in self._open)
        self._open.clear()
        if words:
            self._notify(f"left out of the {self._place}: {', '.join(words)}")

    def report_by_kind(self) -> None:
        """For an output that holds nothing but the video."""
        order = ("chapters", "tags", "")
        kinds = sorted({item.kind for item in self._open}.difference(order))
        ranked = sorted(self._open, key=lambda item: [*kinds, *order].index(item.kind))
        self._open = dict.fromkeys(ranked)
        self.report(summarising=(*kinds, "chapters", "tags"))


def meaningful_tags(tags: dict[str, str]) -> list[str]:
    """The names of the tags whose loss is worth a notice."""
    return [name for name, value in content_tags(tags).items() if not _PLACEHOLDERS.fullmatch(f"{name}={value}")]


def _tag_items(tags: dict[str, str]) -> list[Item]:
    return [tag(name) for name in meaningful_tags(tags)]
