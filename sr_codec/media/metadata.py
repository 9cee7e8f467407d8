"""Carry an input's tags, track flags and chapters into an output."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

from av.container import OutputContainer
from av.stream import Disposition, Stream

from sr_codec.media import account, mp4
from sr_codec.media.account import Account, content_tags, meaningful_tags
from sr_codec.media.containers import ContainerKind
from sr_codec.media.demuxer import Demuxer, fraction
from sr_codec.media.main_video import is_cover
from sr_codec.media.reading import Input

if TYPE_CHECKING:
    from av.container.core import Chapter

_COMMON_TAGS = ("title", "language", "creation_time", "handler_name")  # Matroska gives some back in capitals
_MP4_TRACK_TAGS = re.compile(r"language=[a-z]{3}|(title|creation_time|handler_name)=.*", re.DOTALL)
_TRANSPORT_FLAGS = Disposition.default | Disposition.hearing_impaired | Disposition.visual_impaired
_MATROSKA_FLAGS = _TRANSPORT_FLAGS | Disposition.forced | Disposition.comment | Disposition.original | Disposition.dub
_IMPLIED_FLAGS = Disposition.captions | Disposition.descriptions  # by those for the hard of hearing and the blind
# What FFmpeg can write into MP4's usual, iTunes-style list.
_ITUNES_TAGS = re.compile(
    r"title|artist|album|album_artist|composer|date|comment|genre|copyright|grouping|lyrics|description|synopsis|show"
    r"|episode_id|network|keywords|episode_sort|season_number|media_type|hd_video|gapless_playback|compilation|track"
    r"|disc|creation_time",
    re.IGNORECASE,
)


def needs_keyed_tags(demuxer: Demuxer, kind: ContainerKind) -> bool:
    """Whether an MP4 is to have QuickTime's keyed tags, which take any name but no cover, for the usual list."""
    return kind.is_quicktime or (bool(_unusual_tags(demuxer)) and not any(map(is_cover, demuxer.container.streams)))


class Labeller:
    """Writes the tags and flags of a file and its tracks. `edits` collects what an MP4's muxer would lose."""

    def __init__(self, kind: ContainerKind, ledger: Account, edits: mp4.Edits) -> None:
        self._kind, self._account, self._edits = kind, ledger, edits

    def label_file(self, source: Input, demuxer: Demuxer, container: OutputContainer) -> None:
        tags = _portable(demuxer.container.metadata)
        container.metadata.update(tags)
        if self._kind.has_tags:
            container.set_chapters(list(_chapters(source, demuxer)))
            is_listed = self._kind.muxer == "mp4" and not needs_keyed_tags(demuxer, self._kind)
            unheld = _unusual_tags(demuxer) if is_listed else []
            self._account.kept(account.CHAPTERS, *(account.tag(name) for name in tags if name not in unheld))

    def label(self, source: Stream, target: Stream, *, is_main_video: bool = False) -> None:
        tags = _portable(source.metadata)
        if source.container.format.name.startswith("mov") and "name" in tags:  # FFmpeg reads back a title as this
            self._account.kept(account.tag("name"))
            tags.setdefault("title", tags.pop("name"))
        flags = Disposition.default if is_main_video else source.disposition
        target.metadata.update(tags)
        target.disposition = flags
        if is_cover(source):
            return
        held = [name for name in tags if self._kind.has_tags or (name == "language" and not is_main_video)]
        taken = {"name", *map(str.lower, held)}
        if is_main_video:
            self._account.kept(*map(account.tag, held))
        else:
            self._account_for(source, [name for name in meaningful_tags(source.metadata) if name.lower() not in taken])
        if self._kind.muxer == "mp4":
            self._label_in_mp4(target, tags, flags)

    def _account_for(self, source: Stream, lost_tags: list[str]) -> None:
        for name in lost_tags:
            self._account.left_out(account.Item("tags", f"tag {name} of {account.track(source).words}"))
        if self._kind.muxer != "mp4":
            held = (_MATROSKA_FLAGS if self._kind.is_matroska else _TRANSPORT_FLAGS) | _IMPLIED_FLAGS
            for flag in source.disposition & ~held:
                self._account.left_out(account.side_datum(f"flag {flag.name}", source))

    def _label_in_mp4(self, target: Stream, tags: dict[str, str], flags: Disposition) -> None:
        """MP4's own flags and tags are written for players, and the exact ones beside them for `decode`."""
        rest = {name: value for name, value in tags.items() if not _MP4_TRACK_TAGS.fullmatch(f"{name}={value}")}
        if rest or flags != Disposition.default:
            self._edits.labels[target.index] = mp4.Labels(int(flags), rest)
        if target.type == "subtitle" and not flags & Disposition.default:
            self._edits.disabled.add(target.index)


def _portable(tags: dict[str, str]) -> dict[str, str]:
    """Without the timecode, which counts the frames of the old video."""
    kept = ((name, value) for name, value in content_tags(tags).items() if name.lower() != "timecode")
    return {name.lower() if name.lower() in _COMMON_TAGS else name: value for name, value in kept}


def _unusual_tags(demuxer: Demuxer) -> list[str]:
    return [name for name in _portable(demuxer.container.metadata) if not _ITUNES_TAGS.fullmatch(name)]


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
