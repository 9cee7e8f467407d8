"""A nearly straight relation between two numbers, learnt from a few measurements."""

from __future__ import annotations

from collections.abc import Iterable

_Point = tuple[float, float]

_SLOPE_DOUBT = 3  # beyond the measured points, their slope is believed up to this factor from the usual one


class Curve:
    """Straight between the points on either side, and straight on from the nearest point where there are none."""

    def __init__(self, usual_slope: float, points: Iterable[_Point] = ()) -> None:
        self._usual_slope = usual_slope
        self._points = list(points)

    def add(self, x: float, y: float) -> None:
        self._points.append((x, y))

    def y_at(self, x: float) -> float:
        return _follow(self._points, self._usual_slope, x)

    def x_at(self, y: float) -> float:
        return _follow([(b, a) for a, b in self._points], 1 / self._usual_slope, y)


def _follow(points: list[_Point], usual_slope: float, x: float) -> float:
    below, above = [point for point in points if point[0] <= x], [point for point in points if point[0] > x]
    if below and above:
        (x0, y0), (x1, y1) = max(below), min(above)
        return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    # The nearest point comes first, and of two that are as near, the one that has already gone further.
    (x0, y0), *others = sorted(points, key=lambda point: (point[0], point[1] / usual_slope), reverse=bool(below))
    steepness = 1.0
    if others:
        x1, y1 = others[0]
        steepness = (y1 - y0) / (x1 - x0) / usual_slope if x1 != x0 else _SLOPE_DOUBT
    return y0 + usual_slope * min(max(steepness, 1 / _SLOPE_DOUBT), _SLOPE_DOUBT) * (x - x0)
