"""Carry an input's tags and chapters into an output."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from av.container import OutputContainer

from sr_codec.media.containers import ContainerKind
from sr_codec.media.demuxer import Demuxer, fraction, is_cover
from sr_codec.media.reading import Input

if TYPE_CHECKING:
    from av.container.core import Chapter

# Tags that describe the old file's encoding or structure, not its content.
_STALE_TAGS = re.compile(
    r"(encoder|duration|bps|number_of_\w+|_statistics_\w+|major_brand|minor_version|compatible_brands|vendor_id"
    r"|timecode)(-\w+)?",
    re.IGNORECASE,
)
# What FFmpeg can write into MP4's usual, iTunes-style list.
_ITUNES_TAGS = re.compile(
    r"title|artist|album|album_artist|composer|date|comment|genre|copyright|grouping|lyrics|description|synopsis|show"
    r"|episode_id|network|keywords|episode_sort|season_number|media_type|hd_video|gapless_playback|compilation|track"
    r"|disc|creation_time",
    re.IGNORECASE,
)


def content_tags(tags: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not _STALE_TAGS.fullmatch(key)}


def needs_keyed_tags(demuxer: Demuxer) -> bool:
    """Whether an MP4 is to have QuickTime's keyed tags, which take any name but no cover, for the usual list."""
    return bool(_unusual_tags(demuxer)) and not any(map(is_cover, demuxer.container.streams))


def copy_metadata(source: Input, demuxer: Demuxer, container: OutputContainer, kind: ContainerKind) -> list[str]:
    """Return what the container cannot hold, in words."""
    tags, chapters = content_tags(demuxer.container.metadata), list(_chapters(source, demuxer))
    container.metadata.update(tags)
    if not kind.has_tags:
        return [name for name, content in (("tags", tags), ("chapters", chapters)) if content]
    container.set_chapters(chapters)
    if kind.muxer == "mp4" and not needs_keyed_tags(demuxer):
        return [f"tag {name}" for name in _unusual_tags(demuxer)]
    return []


def _unusual_tags(demuxer: Demuxer) -> list[str]:
    return [name for name in content_tags(demuxer.container.metadata) if not _ITUNES_TAGS.fullmatch(name)]


def _chapters(source: Input, demuxer: Demuxer) -> Iterator[Chapter]:
    """Those in the selected span, cut to it and on the output's clock."""
    span = source.span
    for chapter in demuxer.container.chapters():
        time_base = fraction(chapter["time_base"]) or Fraction(1, 1000)
        start, end = (ticks * time_base - source.origin for ticks in (chapter["start"], chapter["end"]))
        if span.is_over_at(start) or (start < span.start and end <= span.start):
            continue
        start = max(start, span.start)
        end = max(start, end if span.end is None else min(end, span.end))
        chapter["start"], chapter["end"] = (round((time - span.start) / time_base) for time in (start, end))
        yield chapter
