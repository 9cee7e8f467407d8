"""What a foreign stream says about each frame: quantiser steps and motion vectors, for every 8x8 block."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, cast

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams
from av.sidedata.motionvectors import MotionVectors
from av.sidedata.sidedata import SideDataContainer, Type
from av.video.frame import PictureType

from sr_codec.enhancement.kernel import Image, to_image
from sr_codec.enhancement.matrices import FLAT, MPEG2_INTRA, Matrices, jpeg_table, mpeg2_matrices, mpeg4_matrices
from sr_codec.enhancement.noise import DCT_8X8, Observation, per_pixel
from sr_codec.frame import Frame
from sr_codec.media import CodedFrame, Source

_MPEG2_CODECS = ("mpeg1video", "mpeg2video")
_BANNER = re.compile(rb"[ -~]{100,}")  # x264 and x265 write their options into the first packet
_STEP_RANGE = (0.5, 256.0)
_OVERHEAD_BITS_PER_PIXEL = 0.03
_PREDICTED_STEP_RATIO = 1.5  # x264's mean step over that of its key frames


@dataclass(frozen=True, eq=False)
class Decoded:
    """A frame and its stream's account of it.

    `vectors` is [from the past, from the future][x, y][rows][columns] in pixels, NaN where a block has none. It is
    None for an intra frame, and where FFmpeg exports no vectors.
    """

    frame: Frame
    observation: Observation
    vectors: Image | None
    kind: PictureType


class StreamReader:
    """Show it every frame in order, with `follow`; `describe` then tells of the latest."""

    def __init__(self, source: Source) -> None:
        self._codec, self._bit_depth = source.codec_name, source.format.bit_depth
        self._matrices = Matrices(MPEG2_INTRA if self._codec in _MPEG2_CODECS else FLAT, FLAT)
        self._jpeg_table: Image | None = None
        self._scales: Image | None = None
        self._key: CodedFrame | None = None
        self._key_step: float | None = None
        self._read_headers(source.demuxer.video.codec_context.extradata or b"")

    @property
    def knows_steps(self) -> bool:
        """False while the steps are estimates from the size of key frames."""
        return self._scales is not None or self._jpeg_table is not None

    def follow(self, coded: CodedFrame) -> None:
        self._read_headers(coded.packet)
        if self._key is None or coded.picture.key_frame:
            self._key, self._key_step = coded, None

    def describe(self, coded: CodedFrame) -> Decoded:
        picture, luma = coded.picture, to_image(coded.frame.y, self._bit_depth)
        blocks = luma.shape[0] // 8, luma.shape[1] // 8
        vectors = None
        if (picture.height, picture.width) == coded.frame.y.shape:  # else it was rescaled, and the maps do not fit
            vectors = _vectors(picture, blocks)
            if (scales := _quantiser_scales(picture, blocks)) is not None:
                self._scales = scales  # kept, because a decoder's last frame may come without
        steps = self._steps(coded, vectors, blocks)
        kind = PictureType(picture.pict_type)
        if kind == PictureType.B and self._codec == "mpeg4":  # FFmpeg exports zeros for these
            vectors = None
        return Decoded(coded.frame, Observation(luma, steps), vectors, kind)

    def _read_headers(self, data: bytes) -> None:
        if self._codec in _MPEG2_CODECS:
            self._matrices = mpeg2_matrices(data, self._matrices)
        elif self._codec == "mpeg4":
            self._matrices = mpeg4_matrices(data, self._matrices)
        elif self._codec == "mjpeg" and (table := jpeg_table(data)) is not None:
            self._jpeg_table = table

    def _steps(self, coded: CodedFrame, vectors: Image | None, blocks: tuple[int, int]) -> Image:
        if self._jpeg_table is not None:
            return np.tile(self._jpeg_table, blocks)
        if self._scales is None:
            return per_pixel(np.full(blocks, self._estimated_step(coded), np.float32))
        if self._codec == "h264":
            return per_pixel(0.625 * 2 ** (self._scales / 6 + 8 - self._bit_depth))
        intra: Any = np.full(blocks, coded.picture.pict_type == PictureType.I)
        if vectors is not None:
            intra = np.isnan(vectors).all(axis=(0, 1))
        matrices = np.where(intra[:, None, :, None], self._matrices.intra[:, None], self._matrices.inter[:, None])
        steps: Image = matrices.reshape(blocks[0] * 8, -1) * per_pixel(self._scales / 16)
        dc_steps = _mpeg4_dc_steps(self._scales / 2) if self._codec == "mpeg4" else self._matrices.dc_step
        steps[::8, ::8] = np.where(intra, dc_steps, steps[::8, ::8])
        return steps

    def _estimated_step(self, coded: CodedFrame) -> float:
        key = self._key or coded
        if self._key_step is None:
            bits = 8 * len(_BANNER.sub(b"", key.packet))
            self._key_step = step_for_rate(to_image(key.frame.y, self._bit_depth), bits) if bits else _STEP_RANGE[0]
        return self._key_step * (1 if coded is key else _PREDICTED_STEP_RATIO)


def step_for_rate(luma: Image, bits: int) -> float:
    """The step at which a picture would take `bits` as an intra frame, by a rate model fitted to x264."""
    coefficients = DCT_8X8.forward(luma)
    coefficients[::8, ::8] = 0
    energy, payload = 4 * coefficients**2, bits - _OVERHEAD_BITS_PER_PIXEL * luma.size
    low, high = _STEP_RANGE
    for _ in range(8):
        step = (low * high) ** 0.5
        low, high = (step, high) if np.log2(1 + energy / step**2).sum() > payload else (low, step)
    return float((low * high) ** 0.5)


def _mpeg4_dc_steps(quantiser: Image) -> Image:
    """The luma dc_scaler of ISO/IEC 14496-2, which is linear in four pieces."""
    return np.interp(quantiser, (4, 8, 24, 31), (8, 16, 32, 46)).astype(np.float32)


def _quantiser_scales(picture: av.VideoFrame, blocks: tuple[int, int]) -> Image | None:
    """H.264's QP, or MPEG-2's quantiser scale, in which FFmpeg also reports the H.263 family."""
    parameters = cast(Any, SideDataContainer)(picture).get(Type.VIDEO_ENC_PARAMS)
    if not isinstance(parameters, VideoEncParams) or not parameters.nb_blocks:
        return None
    records = np.frombuffer(bytes(cast(Any, parameters)), np.int32, offset=parameters.blocks_offset)
    x, y, width, _, delta = records.reshape(parameters.nb_blocks, -1).T[:5]
    if (width != 16).any():
        return None
    scales = np.zeros((y.max() // 16 + 1, x.max() // 16 + 1), np.float32)
    scales[y // 16, x // 16] = parameters.qp + delta
    scales = per_pixel(scales, 2)[: blocks[0], : blocks[1]]
    return scales if scales.shape == blocks else None


def _vectors(picture: av.VideoFrame, blocks: tuple[int, int]) -> Image | None:
    exported = cast(Any, SideDataContainer)(picture).get(Type.MOTION_VECTORS)
    if not isinstance(exported, MotionVectors):
        return None
    records = exported.to_ndarray()
    width, height = records["w"].astype(int), records["h"].astype(int)
    shifts = np.stack([records["motion_x"], records["motion_y"]], axis=1) / records["motion_scale"][:, None]
    side = (records["source"] > 0).astype(int)
    vectors = np.full((2, 2, *blocks), np.nan, np.float32)
    for down, across in ((0, 0), (0, 8), (8, 0), (8, 8)):
        row, column = (records["dst_y"] - height // 2 + down) // 8, (records["dst_x"] - width // 2 + across) // 8
        covered = (down < height) & (across < width) & (row < blocks[0]) & (column < blocks[1])
        vectors[side[covered], :, row[covered], column[covered]] = shifts[covered]
    return vectors
