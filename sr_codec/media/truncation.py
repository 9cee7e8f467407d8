"""Notice a file that was cut short. FFmpeg's demuxers mostly take the cut for the end."""

from __future__ import annotations

from pathlib import Path

from sr_codec.media import matroska, mp4

_TRANSPORT_PACKET_SIZES = (188, 192, 204)


def is_cut_short(demuxer: str, head: bytes, size: int, last_packet_end: int, path: Path | None) -> bool:
    """Whether `size` bytes that begin with `head` are fewer than the container's own structure calls for."""
    match demuxer:
        case "matroska":
            return size < matroska.segment_end(head)
        case "avi":
            declared = int.from_bytes(head[4:8], "little")
            return declared != 0xFFFFFFFF and size < declared + 8
        case "mpegts":
            return all(size % packet_size for packet_size in _TRANSPORT_PACKET_SIZES)
        case "yuv4mpegpipe":
            return size > last_packet_end
        case "mov":
            return path is not None and _has_unfinished_box(path, size)
    return False


def _has_unfinished_box(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        unfinished = [box.kind for box in mp4.boxes(file, 0, size) if box.end > size]
    return unfinished in ([b"mdat"], [b"moof"], [b"moov"])  # phones append trailers that are not boxes
