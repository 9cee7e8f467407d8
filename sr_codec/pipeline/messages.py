"""Finds and checks the messages in packets, without decoding any picture."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sr_codec.base import BaseCodec
from sr_codec.errors import StreamError
from sr_codec.frame import MAX_SIZE, Packet
from sr_codec.side_info import MAX_FRAMES, Group
from sr_codec.side_info.message import salvage

_SEARCH_PACKETS = 2 * MAX_FRAMES + 32  # past two lost messages, with room for reordering
_SEARCH_BYTES = 128 << 20


@dataclass(frozen=True)
class Message:
    """A message as found. If it is damaged, `fault` says how, and `group` has no sections or is None."""

    group: Group | None
    size_bytes: int
    """With the codec's wrapping, but without escape bytes."""
    fault: str | None = None


def read_message(codec: BaseCodec, packet: Packet, max_size: tuple[int, int] = MAX_SIZE) -> Message | None:
    """Return the packet's message, if it has one. Raises StreamError only if it is too new or past `max_size`."""
    payloads = codec.extract(packet.data)
    if not payloads:
        return None
    payload = payloads[-1]  # a remuxer may put a copy of the first packet's message in front, with the headers
    size_bytes = len(payload) + codec.overhead_bytes
    group, fault = salvage(payload)
    if fault or not group:
        return Message(group if group and _fits(group, max_size) else None, size_bytes, fault)
    if not _fits(group, max_size):
        raise StreamError(
            f"the stream's frames are {group.format.width}x{group.format.height}, "
            f"past the size limit of {max_size[0]}x{max_size[1]}"
        )
    return Message(group, size_bytes)


def find_first_group(
    codec: BaseCodec, packets: Iterable[Packet], max_size: tuple[int, int] = MAX_SIZE
) -> tuple[Group, Iterator[Packet]]:
    """Return the first readable group, and all the packets again. Raises StreamError if none comes soon enough.

    A whole message is preferred to the header of a damaged one, whose check is weaker.
    """
    packets = iter(packets)
    held: list[Packet] = []
    held_bytes = 0
    damaged: list[Message] = []
    for packet in packets:
        held.append(packet)
        held_bytes += len(packet.data)
        if message := read_message(codec, packet, max_size):
            if message.group and not message.fault:
                return message.group, itertools.chain(held, packets)
            damaged.append(message)
        if len(held) >= _SEARCH_PACKETS or held_bytes >= _SEARCH_BYTES:
            break
    for message in damaged:
        if message.group:
            return message.group, itertools.chain(held, packets)
    if not held:
        raise StreamError("the stream holds no video frames")
    cause = "the side information is damaged beyond use" if damaged else "no sr-codec side information"
    hint = "" if damaged else " (not made by sr-codec, or re-encoded or stripped since)"
    raise StreamError(f"{cause}{hint}; `sr-codec enhance` can upscale any video without it")


def _fits(group: Group, max_size: tuple[int, int]) -> bool:
    return group.format.width <= max_size[0] and group.format.height <= max_size[1]
