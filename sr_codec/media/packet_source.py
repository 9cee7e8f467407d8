"""Read one of our streams as packets, from the last key frame that serves the wanted start."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.bitstream import BitStreamFilterContext

from sr_codec import base
from sr_codec.base.captions import extract_captions
from sr_codec.errors import StreamError
from sr_codec.frame import Packet
from sr_codec.media import account
from sr_codec.media.captions import Caption, read_captions
from sr_codec.media.containers import CARRIAGE
from sr_codec.media.demuxer import Demuxer
from sr_codec.media.failures import cause_of
from sr_codec.media.location import Reading
from sr_codec.media.options import InputOptions, PathLike
from sr_codec.media.presentation import Presentation, read_presentation
from sr_codec.media.reading import SEEK_MARGINS, Input
from sr_codec.pipeline.decoding import read_message
from sr_codec.side_info import Group, attach
from sr_codec.side_info.shared import SHARED_TAG, SharedSection, lacks_shared


class PacketSource(Input):
    """A base stream, raw or in a container. Packet times are seconds into the file, whatever `options.start` is."""

    def __init__(
        self, path: PathLike, options: InputOptions | None = None, *, stop: threading.Event | None = None
    ) -> None:
        super().__init__(path, options, Reading(coded=True, stopped=stop.is_set) if stop else Reading(coded=True))
        self.bytes_read = 0
        self._end = Fraction(0)
        try:
            if self.codec_name not in base.CODECS:
                raise StreamError(
                    f"{self.name}: no sr-codec side information (it is {self.codec_name}, which is not a base codec); "
                    "`sr-codec enhance` can upscale any video without it"
                )
            self.codec = base.codec_named(self.codec_name)
            coded = self.demuxer.packets()
            first = list(itertools.islice(coded, 1))
            if first and not first[0].is_keyframe and not self.seekable:
                first = [self._join(coded)]
            self._coded = itertools.chain(first, coded)
            if first:
                self._inspect(first[0])
        except BaseException:
            self.close()
            raise

    def _join(self, coded: Iterator[av.Packet[Any]]) -> av.Packet[Any]:
        """A stream that is under way begins for us, sound and clock included, at its next key frame."""
        key = next((packet for packet in coded if packet.is_keyframe), None)
        if key is None:
            raise StreamError(f"{self.name}: was joined in the middle, and ended before its next key frame")
        if key.pts is not None and not self.demuxer.is_raw_stream:
            self.origin = key.pts * self.demuxer.time_base
            parked = self.demuxer.parked
            while parked and (parked[0].pts or 0) * parked[0].time_base < self.origin:
                parked.popleft()
        return key

    def _inspect(self, first: av.Packet[Any]) -> None:
        decoder = self.demuxer.video.codec_context
        # Copying a raw stream into MP4, ffmpeg makes up times that start below zero, which hides the first frames.
        made_up = first.pts == first.dts and decoder.has_b_frames
        if first.pts is not None and not self.demuxer.is_raw_stream and (made_up or not first.is_discard):
            self.origin = min(self.origin, first.pts * self.demuxer.time_base)
        listing, index = self.demuxer.listing, self.demuxer.video.index
        presentation = Presentation(siting=listing.sitings.get(index, "left"))
        is_deep = decoder.format and decoder.format.components[0].bits > 8
        if is_deep or listing.side_data.get(index):  # PyAV shows the contents of side data only on frames
            with suppress(av.FFmpegError):
                for picture in (decoder.decode(first) + decoder.decode(None))[:1]:
                    presentation = read_presentation(picture, presentation.siting)
        self._present(presentation)

    def captions(self) -> Iterator[Caption] | None:
        """The closed captions, if there are any and they can be read apart from the packets."""
        captions = read_captions(self) if self.seekable and not self.demuxer.is_raw_stream else iter(())
        if (first := next(captions, None)) is None:
            return None
        self.note(account.CAPTIONS)
        return itertools.chain([first], captions)

    def packets(self) -> Iterator[Packet]:
        """The packets in decoding order. Call it once."""
        for packet in self._from_entry_point(self.span.start):
            self.bytes_read += len(packet.data)
            if account.CAPTIONS not in self.side_data and extract_captions(packet.data):
                self.note(account.CAPTIONS)
            yield packet

    def _from_entry_point(self, start: Fraction) -> Iterator[Packet]:
        if not start:
            return self._raw(self.demuxer, self._coded)
        for demuxer in self._sought(start):
            packets = self._raw(demuxer, demuxer.packets())
            held, shared = self._skip(packets, start, from_top=False)
            if held:
                return self._self_contained(itertools.chain(held, packets), shared, search_before=start)
            self.release(demuxer)
        packets = self._raw(self.demuxer, self._coded)
        held, shared = self._skip(packets, start, from_top=True)
        return self._self_contained(itertools.chain(held, packets), shared, search_before=None)

    def _sought(self, start: Fraction) -> Iterator[Demuxer]:
        """Fresh demuxers that stand ever further before `start`."""
        if self.seekable and not self.demuxer.is_raw_stream:
            for margin in itertools.takewhile(lambda margin: margin < start, SEEK_MARGINS):
                demuxer = self.reopen()
                if demuxer.seek(self.origin + start - margin):
                    yield demuxer
                else:
                    self.release(demuxer)

    def _ever_earlier(self, start: Fraction) -> Iterator[Demuxer]:
        yield from self._sought(start)
        yield self.reopen()

    def _skip(self, packets: Iterator[Packet], start: Fraction, from_top: bool) -> tuple[list[Packet], SharedSection]:
        """Read past `start`. Return what was read since the last key frame from which `start` decodes exactly, and the
        shared section in force at that key frame, as far as the packets show."""
        held: list[Packet] = []
        entered = from_top
        group_end: Fraction | None = None
        shared, shared_at_entry = SharedSection(), SharedSection()
        for packet in packets:
            message = read_message(self.codec, packet, self.options.max_size)
            time = packet.time
            if message and (group := message.group):
                shared.supply(group)
                if time is None and from_top:  # a raw stream's only clock is the sum of its durations
                    time = Fraction(0) if group_end is None else group_end + sum(group.durations[: group.lead])
                if time is not None:
                    group_end = time + sum(group.durations[group.lead :])
                    if packet.key and (group_end if group.lead else time) <= start:  # a lead looks across the key
                        held, entered, packet = [], True, replace(packet, time=time)
                        shared_at_entry = copy(shared)
            if entered:
                held.append(packet)
            if time is not None and time > start:
                break
        return held, shared_at_entry

    def _self_contained(
        self, packets: Iterator[Packet], shared: SharedSection, search_before: Fraction | None
    ) -> Iterator[Packet]:
        """The first group that refers to a shared section from before the entry point is given that section."""
        for packet in packets:
            message = read_message(self.codec, packet, self.options.max_size)
            group = message.group if message else None
            if group and lacks_shared(group):
                whole = shared.supply(group)
                if lacks_shared(whole) and search_before is not None:
                    whole = self._search_shared(group, search_before)
                yield attach(self.codec, packet, whole)
                break
            yield packet
            if group and SHARED_TAG in group.sections:
                break
        yield from packets

    def _search_shared(self, group: Group, start: Fraction) -> Group:
        """The group with its shared section, from ever further back in the file; as it is if there is none."""
        for demuxer in self._ever_earlier(start):
            _, shared = self._skip(self._raw(demuxer, demuxer.packets()), start, from_top=False)
            self.release(demuxer)
            if not lacks_shared(group := shared.supply(group)):
                break
        return group

    def _raw(self, demuxer: Demuxer, coded: Iterable[av.Packet[Any]]) -> Iterator[Packet]:
        """Packets in the byte format of the raw stream."""
        to_raw = self._filter(demuxer)
        damaged_at = None
        for packet in coded:
            time = duration = None
            if packet.pts is not None and not demuxer.is_raw_stream:
                time = packet.pts * demuxer.time_base - self.origin
                duration = (packet.duration or 0) * demuxer.time_base
                self._end = max(self._end, time + duration)
            try:
                yield from [Packet(bytes(raw), raw.is_keyframe, time, duration) for raw in to_raw.filter(packet)]
            except av.FFmpegError:
                damaged_at = self._end if damaged_at is None else damaged_at
        cut_short = self.report_end(demuxer, None if demuxer.is_raw_stream else self._end)
        if damaged_at is not None and not cut_short and not demuxer.is_raw_stream:
            self.report_fault("is damaged", damaged_at)

    def _filter(self, demuxer: Demuxer) -> BitStreamFilterContext:
        if not demuxer.is_raw_stream:
            try:
                return BitStreamFilterContext(CARRIAGE[self.codec_name].to_raw, demuxer.video)
            except av.FFmpegError as error:
                raise StreamError(f"{self.name}: the video's header is damaged ({cause_of(error)})") from error
        return BitStreamFilterContext("null", demuxer.video)
