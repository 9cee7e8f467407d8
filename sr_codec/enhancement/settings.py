"""What `enhance` is asked to do. Imports nothing heavy, so that the command line can read it at once."""

from __future__ import annotations

import re
from dataclasses import dataclass

from sr_codec.checks import check_choice, check_number, check_threads, refuse, within
from sr_codec.errors import SettingsError

METHODS = ("auto", "dct-map", "pocs", "bayesian", "mrf-map", "spatiotemporal")
MOTIONS = ("block", "affine")

Crop = tuple[int, int, int, int]
"""X, Y, width and height."""

_WINDOW_RANGE = (1, 31)
_CROP_RANGE = (0, 65_535)
_MAX_LENS_SIGMA = 3


@dataclass(frozen=True, kw_only=True)
class EnhanceSettings:
    """The options of `enhance`, checked when they are made. A value that is not allowed raises `SettingsError`.

    Attributes:
        scale: 2, 3 or 4 times the width and height.
        method: "auto", "dct-map", "pocs", "bayesian", "mrf-map" or "spatiotemporal".
        frame: Make a still of this frame, counted from 0, instead of a video.
        crop: Only this (x, y, width, height) of the source, as a player turns it.
        window: How many frames go into each output frame; an odd number. By default 7, or for "auto" on video 5.
        fps_factor: 2 adds a frame after each frame.
        psf: The camera's blur: "area" for its pixels alone, or "gaussian:SIGMA" to add a lens's, in source pixels.
        motion: "block", or "affine" for one flat thing that fills the crop.
        threads: Worker threads; by default, one for each core.
    """

    scale: int = 2
    method: str = "auto"
    frame: int | None = None
    crop: Crop | None = None
    window: int | None = None
    fps_factor: int = 1
    psf: str = "area"
    motion: str = "block"
    threads: int | None = None

    def __post_init__(self) -> None:
        check_number("scale", self.scale, (2, 4), whole=True)
        check_choice("method", self.method, METHODS)
        check_choice("motion", self.motion, MOTIONS)
        check_number("fps_factor", self.fps_factor, (1, 2), whole=True)
        if self.window is not None and not (within(self.window, _WINDOW_RANGE, whole=True) and self.window % 2):
            refuse("window", self.window, "an odd number from {} to {}".format(*_WINDOW_RANGE))
        check_threads(self.threads)
        if self.frame is not None:
            check_number("frame", self.frame, (0, 999_999_999), whole=True)
            if self.fps_factor != 1:
                raise SettingsError("fps_factor needs a video, but frame asks for a still: give one of them")
        if self.crop is not None:
            object.__setattr__(self, "crop", checked_crop(self.crop))
        lens_sigma(self.psf)


def window_radius(settings: EnhanceSettings) -> int:
    """How many frames are used on each side of a frame."""
    return (settings.window or (5 if settings.method == "auto" and settings.frame is None else 7)) // 2


def checked_crop(crop: object) -> Crop:
    if not (
        isinstance(crop, tuple | list)
        and len(crop) == 4
        and all(within(number, _CROP_RANGE, whole=True) for number in crop)
        and min(crop[2:]) > 0
    ):
        refuse("crop", crop, "an x and a y from {} to {}, and a width and a height from 1".format(*_CROP_RANGE))
    return crop[0], crop[1], crop[2], crop[3]


def lens_sigma(psf: object) -> float:
    match = re.fullmatch(r"area|gaussian:(\d+\.?\d{0,9}|\.\d{1,9})", psf) if isinstance(psf, str) else None
    if not match or float(match[1] or 0) > _MAX_LENS_SIGMA:
        refuse("psf", psf, f"area or gaussian:SIGMA, with SIGMA from 0 to {_MAX_LENS_SIGMA} pixels")
    return float(match[1] or 0)
