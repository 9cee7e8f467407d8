from typing import TypedDict

H264: int
HEVC: int
MPEG4: int
AV1: int

class Header(TypedDict):
    version: int
    adaptive: bool
    lead: int
    width: int
    height: int
    frame_rate: tuple[int, int]
    pixel_aspect: tuple[int, int]
    bit_depth: int
    rotation: int
    colour: tuple[int, int, int, bool]
    ticks_per_second: int
    durations: list[int]
    coded: list[bool]

def find_messages(codec: int, packet: bytes, /) -> list[bytes]: ...
def read_message(message: bytes, /) -> tuple[Header | None, dict[int, bytes], str | None]: ...
