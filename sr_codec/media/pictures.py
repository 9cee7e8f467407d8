"""Between FFmpeg's frames and our planes: pixel formats, colour tags, orientation and deinterlacing."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.sidedata.sidedata import Type as SideDataType
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from sr_codec.base.pictures import PIXEL_FORMATS, to_av
from sr_codec.frame import Colour, Frame, Plane, Planes, VideoFormat

UNSPECIFIED = 2
_BT709, _BT601, _BT2020 = 1, 6, 9
_MATRICES = {_BT709: Colorspace.ITU709, 4: Colorspace.FCC, 7: Colorspace.SMPTE240M, _BT2020: Colorspace.BT2020}
_SAME_SHAPE = 0.01
_RESAMPLING = Interpolation.LANCZOS | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INP


def assumed_matrix(width: int, height: int) -> int:
    """The matrix that players assume for untagged video of this size."""
    return _BT709 if width >= 1280 or height > 576 else _BT601


def side_data(picture: av.VideoFrame, kind: SideDataType) -> bytes | None:
    # `picture.side_data` would make a reference cycle, which keeps the picture's buffers until a collection.
    entry = SideDataContainer(picture).get(kind)  # type: ignore[call-arg]
    return None if entry is None else bytes(entry)


def side_data_kinds(picture: av.VideoFrame) -> list[str]:
    """The names of FFmpeg's AVFrameSideDataType."""
    return [kind.name for kind in SideDataContainer(picture)]  # type: ignore[call-arg]


class Converter:
    """Brings every picture of a video to 4:2:0 at the size and depth of the first. `notify` hears what was changed.

    `crop` is what the container hides at the left, right, top and bottom of the first picture.
    """

    def __init__(
        self,
        first: av.VideoFrame,
        frame_rate: Fraction,
        pixel_aspect: Fraction,
        notify: Callable[[str], None],
        *,
        crop: tuple[int, ...] = (0, 0, 0, 0),
        bit_depth: int | None = None,
    ) -> None:
        self._notify = notify
        self._reformatter = VideoReformatter()
        self._size = first.width, first.height
        self._left, right, self._top, bottom = crop
        self._pixel_format = PIXEL_FORMATS[depth := bit_depth or _nearest_depth(first)]
        rotation, self._mirrored = _orientation(first)
        width, height = first.width - self._left - right, first.height - self._top - bottom
        self.format = VideoFormat(width, height, frame_rate, depth, pixel_aspect, rotation, _colour(first))

    def pixel_aspect(self, picture: av.VideoFrame, own: Fraction) -> Fraction | None:
        """What keeps the shape of `picture`, whose pixels have their `own` aspect; None if the format's does."""
        aspect = own * Fraction(picture.width, picture.height) / Fraction(*self._size)
        return None if abs(aspect / self.format.pixel_aspect - 1) < _SAME_SHAPE else aspect.limit_denominator(1 << 14)

    def siting(self, first: av.VideoFrame, stated: str | None) -> str:
        """Where the converted chroma samples lie. Scaling puts them midway along each side that it halves."""
        if _is_grey(first):
            return "left"
        if _is_rgb(first) or first.format.chroma_width(2) != 1:
            return "center"
        stated = stated or "left"
        return stated if first.format.chroma_height(2) == 1 else "left" if stated.endswith("left") else "center"

    def planes(self, picture: av.VideoFrame) -> Planes:
        format = self.format
        resized = (picture.width, picture.height) != self._size
        converted = picture.format.name.replace("yuvj", "yuv") != self._pixel_format
        if resized:
            self._notify(f"the picture size changes; scaled to the first size, {format.width}x{format.height}")
        if converted:
            self._notify(f"{picture.format.name} converted to {format.bit_depth}-bit 4:2:0")
        relevelled = not converted and _is_full_range(picture) != format.colour.full_range
        if relevelled:
            self._notify("the range of levels changes; converted to the first range")
        if resized or converted or relevelled:
            picture = self._reformat(picture)
        y, u, v = (_samples(plane, format.bit_depth) for plane in picture.planes)
        if (format.width, format.height) != self._size:
            self._notify(f"the container's crop to {format.width}x{format.height} was applied to the pixels")
            y, u, v = self._cropped(y, 1), self._cropped(u, 2), self._cropped(v, 2)
        if self._mirrored:
            self._notify("the mirror flag was applied to the pixels")
            y, u, v = (plane[:, ::-1] for plane in (y, u, v))
        return np.ascontiguousarray(y), np.ascontiguousarray(u), np.ascontiguousarray(v)

    def _cropped(self, plane: Plane, step: int) -> Plane:
        rows, columns = -(-self.format.height // step), -(-self.format.width // step)
        return plane[self._top // step :, self._left // step :][:rows, :columns]

    def _reformat(self, picture: av.VideoFrame) -> av.VideoFrame:
        format = self.format
        levels = ColorRange.JPEG if format.colour.full_range else ColorRange.MPEG
        source_levels = ColorRange.JPEG if _is_rgb(picture) or _is_full_range(picture) else ColorRange.MPEG
        if _is_grey(picture):  # swscale takes all grey for full range, so this leaves the samples alone
            levels = source_levels = ColorRange.JPEG
        # For YUV the same matrix on both sides, whichever it is, keeps swscale from going through RGB.
        matrix = Colorspace.BT2020 if format.colour.matrix == _BT2020 else Colorspace.ITU709
        return self._reformatter.reformat(
            picture,
            *self._size,
            self._pixel_format,
            src_colorspace=matrix,
            dst_colorspace=matrix,
            interpolation=_RESAMPLING,
            src_color_range=source_levels,
            dst_color_range=levels,
        )


def _nearest_depth(picture: av.VideoFrame) -> int:
    return 8 if max(component.bits for component in picture.format.components) <= 8 else 10


def _is_rgb(picture: av.VideoFrame) -> bool:
    return picture.format.is_rgb or picture.format.has_palette


def _is_grey(picture: av.VideoFrame) -> bool:
    return len(picture.format.components) <= 2 and not picture.format.has_palette


def _is_full_range(picture: av.VideoFrame) -> bool:
    if _is_grey(picture):
        return picture.color_range != ColorRange.MPEG
    return picture.color_range == ColorRange.JPEG or picture.format.name.startswith("yuvj")


def _colour(picture: av.VideoFrame) -> Colour:
    primaries, transfer, matrix = (
        UNSPECIFIED if code in (0, 3) else int(code)  # reserved code points
        for code in (picture.color_primaries, picture.color_trc, picture.colorspace)
    )
    if _is_rgb(picture):
        return Colour(primaries, transfer, _BT2020 if primaries == _BT2020 else _BT709, full_range=False)
    if matrix == UNSPECIFIED and not picture.format.name.startswith(("yuv420", "yuvj420")):
        matrix = assumed_matrix(picture.width, picture.height)
    return Colour(primaries, transfer, matrix, _is_full_range(picture))


def _orientation(picture: av.VideoFrame) -> tuple[int, bool]:
    """The quarter turn that a player applies, in degrees, and whether it mirrors left and right before that."""
    matrix = side_data(picture, SideDataType.DISPLAYMATRIX)
    if matrix is None:
        return 0, False
    a, b, _, c, d = struct.unpack_from("=5i", matrix)
    mirrored = a * d < b * c
    if mirrored:
        a, b = -a, -b
    return round(-math.degrees(math.atan2(b, a)) / 90) % 4 * 90, mirrored


def _samples(plane: VideoPlane, bit_depth: int) -> Plane:
    """A view of the plane without its padding."""
    rows = np.frombuffer(memoryview(plane), np.uint8 if bit_depth == 8 else np.uint16).reshape(plane.height, -1)
    return (rows if plane.line_size > 0 else rows[::-1])[:, : plane.width]


def to_rgb(planes: Planes, format: VideoFormat, layout: str = "rgb24") -> av.VideoFrame:
    """By the video's own matrix and range; HDR is not tone-mapped. `planes` may be a part of the picture."""
    colour = format.colour
    matrix = assumed_matrix(format.width, format.height) if colour.matrix == UNSPECIFIED else colour.matrix
    return to_av(planes).reformat(
        format=layout,
        src_colorspace=_MATRICES.get(matrix, Colorspace.ITU601),
        src_color_range=ColorRange.JPEG if colour.full_range else ColorRange.MPEG,
        dst_color_range=ColorRange.JPEG,
        interpolation=Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT,
    )


def upright_format(format: VideoFormat) -> VideoFormat:
    """The format of frames that went through `upright`."""
    if format.rotation % 180:
        format = replace(format, width=format.height, height=format.width, pixel_aspect=1 / format.pixel_aspect)
    return replace(format, rotation=0)


def upright(frame: Frame, rotation: int) -> Frame:
    """The frame as a player shows it, turned by `rotation` degrees counter-clockwise."""
    if not rotation % 360:
        return frame
    y, u, v = (np.ascontiguousarray(np.rot90(plane, rotation // 90)) for plane in frame.planes)
    return replace(frame, y=y, u=u, v=v)


class Deinterlacer:
    """One frame out for each frame in, one frame late. Frames that are not flagged interlaced pass unchanged."""

    def __init__(self, first: av.VideoFrame) -> None:
        self._shape = (first.width, first.height, first.format.name)
        self._count = 0
        self._graph = graph = av.filter.Graph()
        source = graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=Fraction(1))
        bwdif = graph.add("bwdif", "mode=send_frame:deint=interlaced")
        graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()

    def takes(self, picture: av.VideoFrame) -> bool:
        return self._shape == (picture.width, picture.height, picture.format.name)

    def filter(self, picture: av.VideoFrame | None) -> list[av.VideoFrame]:
        """The frames that are ready after `picture`; None ends the video."""
        if picture is not None:
            picture.pts = self._count
            self._count += 1
        self._graph.vpush(picture)
        ready = []
        try:
            while True:
                ready.append(self._graph.vpull())
        except (av.BlockingIOError, av.EOFError):
            return ready
