"""What a sharp picture is expected to look like. Each prior is a quadratic form in the scene."""

from __future__ import annotations

import numpy as np

from sr_codec.enhancement.filters import smooth
from sr_codec.enhancement.kernel import Image, kernel

_SMALLEST_GRADIENT = 1.5
_TYPICAL_GRADIENT = 10.0
_CHEQUER_WEIGHT = 0.3


def roughness(scene: Image) -> Image:
    """Half the gradient of the squared distance of each pixel from the mean of its four neighbours.

    This is Ivanovski et al.'s eq. 9, and the Laplacian Q1 in Segall et al.'s eq. 18.
    """
    for _ in range(2):
        padded, scene = np.pad(scene, 1, mode="edge"), np.empty_like(scene)
        _less_neighbours(padded, scene)
    return scene


def block_edges(frame: Image) -> Image:
    """Half the gradient of the squared differences across a frame's 8x8 block edges: Segall et al.'s Q2."""
    result = np.zeros_like(frame)
    for source, target in ((frame, result), (frame.T, result.T)):
        jump = source[8::8] - source[7:-1:8]
        target[8::8] += jump
        target[7:-1:8] -= jump
    return result


class Variation:
    """Total variation (Anantrasirichai and Canagarajah, eq. 4), as the quadratic form that stands for it near `scene`.

    The size and direction of the gradient come from the structure tensor, so it smooths along edges, not across.
    `zoom` is the scale over 2. Called with a scene, it gives its gradient.
    """

    def __init__(self, scene: Image, weight: float, zoom: float) -> None:
        tensor = np.empty((3, scene.shape[0] - 1, scene.shape[1] - 1), np.float32)
        _gradient_products(scene, tensor)
        self._xx, self._xy, self._yy = (smooth(product, 2 * round(zoom) + 1) for product in tensor)
        floor, weight = (_SMALLEST_GRADIENT / zoom) ** 2, weight * (_TYPICAL_GRADIENT / zoom) ** 0.5 / zoom
        _diffusivity(self._xx.ravel(), self._xy.ravel(), self._yy.ravel(), np.float32(floor), np.float32(weight))

    def __call__(self, scene: Image) -> Image:
        total = np.zeros_like(scene)
        _diffuse(scene, self._xx, self._xy, self._yy, np.empty((4, scene.shape[1] - 1), np.float32), total)
        return total


@kernel
def _less_neighbours(padded: Image, result: Image) -> None:
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            around = padded[y, x + 1] + padded[y + 2, x + 1] + padded[y + 1, x] + padded[y + 1, x + 2]
            result[y, x] = padded[y + 1, x + 1] - np.float32(0.25) * around


@kernel
def _cell(above: Image, below: Image, x: int) -> tuple[np.float32, np.float32, np.float32]:
    """The horizontal, vertical and chequered differences of 2x2 pixels."""
    a, b, c, d, half = above[x], above[x + 1], below[x], below[x + 1], np.float32(0.5)
    return half * (b - a + d - c), half * (c - a + d - b), half * (a - b - c + d)


@kernel
def _gradient_products(scene: Image, tensor: Image) -> None:
    for y in range(tensor.shape[1]):
        above, below, xx, xy, yy = scene[y], scene[y + 1], tensor[0, y], tensor[1, y], tensor[2, y]
        for x in range(tensor.shape[2]):
            dx, dy, _ = _cell(above, below, x)
            xx[x], xy[x], yy[x] = dx * dx, dx * dy, dy * dy


@kernel
def _diffusivity(xx: Image, xy: Image, yy: Image, floor: np.float32, weight: np.float32) -> None:
    """Replace each symmetric 2x2 matrix M by weight * N ^ (-1/2) / trace(N) ^ (1/4), where N = M + floor * I.

    The first factor is total variation's; the second spares strong edges and textures still more.
    """
    for i in range(len(xx)):
        a, b, c = xx[i] + floor, xy[i], yy[i] + floor
        root = np.sqrt(max(a * c - b * b, floor * floor))
        factor = weight / (root * np.sqrt((a + c + root + root) * np.sqrt(a + c)))
        xx[i], xy[i], yy[i] = factor * (c + root), -factor * b, factor * (a + root)


@kernel
def _diffuse(scene: Image, xx: Image, xy: Image, yy: Image, corners: Image, total: Image) -> None:
    for y in range(xx.shape[0]):
        above, below = scene[y], scene[y + 1]
        for x in range(xx.shape[1]):
            dx, dy, chequer = _cell(above, below, x)
            across, down = xx[y, x] * dx + xy[y, x] * dy, xy[y, x] * dx + yy[y, x] * dy
            chequer *= np.float32(_CHEQUER_WEIGHT) * (xx[y, x] + yy[y, x])
            corners[0, x], corners[1, x] = chequer - across - down, across - down - chequer
            corners[2, x], corners[3, x] = down - across - chequer, across + down + chequer
        for corner in range(4):
            row = total[y + corner // 2, corner % 2 :]
            for x in range(xx.shape[1]):
                row[x] += np.float32(0.5) * corners[corner, x]
