"""The values of options, from their text."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from sr_codec.checks import check_number, refuse, within
from sr_codec.enhancement.settings import Crop, checked_crop
from sr_codec.errors import SettingsError
from sr_codec.settings import BITRATE_RANGE, SCALE_RANGE, SCALES_ALLOWED, Scale

_RATE_UNITS = {"": 1, "k": 1_000, "m": 1_000_000}
_BYTE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


def parse_number(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise SettingsError(f"must be a number, not {text!r}") from None


def parse_count(text: str) -> int:
    if not re.fullmatch(r"-?\d{1,9}", text):
        raise SettingsError(f"must be a whole number, not {text!r}")
    return int(text)


def parse_time(text: str) -> Fraction:
    if not re.fullmatch(r"(\d{1,9}:){0,2}(\d{1,9}\.?\d{0,9}|\.\d{1,9})", text):
        raise SettingsError(f"must be seconds or [H:]M:S, such as 90.5 or 1:30.5, not {text!r}")
    return sum((Fraction(part) * 60**place for place, part in enumerate(reversed(text.split(":")))), Fraction(0))


def parse_rate(text: str) -> Fraction:
    if not re.fullmatch(r"\d{1,9}(\.\d{1,9}|/[1-9]\d{0,8})?", text):
        raise SettingsError(f"must be a number or a ratio, such as 25 or 30000/1001, not {text!r}")
    return Fraction(text)


def parse_bitrate(text: str) -> int:
    """Bits a second from text such as "500k", "1.5M" or "64000"."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d*)?|\.\d+)([km]?)", text.strip().lower())
    if not match:
        refuse("bitrate", text, "a number of bits a second, such as 500k or 2M")
    bitrate = round(float(match[1]) * _RATE_UNITS[match[2]])
    check_number("bitrate", bitrate, BITRATE_RANGE, whole=True)
    return bitrate


def parse_bytes(text: str) -> int:
    """Bytes from text such as "25M", "1.5GB", "8MiB" or "64000", rounded down."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d{0,15})?|\.\d{1,15}) ?([kmg]i?|)b?", text.strip().lower())
    if not match:
        raise SettingsError(f"must be a number of bytes, such as 800k, 25M or 8MiB, not {text!r}")
    return int(Fraction(match[1]) * _BYTE_UNITS[match[2]])


def parse_size(text: str) -> tuple[int, int]:
    """(width, height) from text such as "1280x720"."""
    match = re.fullmatch(r"0*([1-9]\d{0,8})x0*([1-9]\d{0,8})", text.strip().lower())
    if not match:
        refuse("size", text, "WIDTHxHEIGHT, such as 1280x720")
    return int(match[1]), int(match[2])


def parse_scale(text: str) -> Scale:
    """A scale from "auto", "per-shot", a number such as "1.5" or a ratio such as "4/3"."""
    if text == "auto":
        return "auto"
    if text == "per-shot":
        return "per-shot"
    numerator, slash, denominator = text.partition("/")
    try:
        scale = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        scale = math.nan
    if not within(scale, SCALE_RANGE):
        refuse("scale", text, SCALES_ALLOWED)
    return scale


def parse_base_option(text: str) -> tuple[str, str]:
    """(key, value) from "KEY=VALUE"."""
    key, equals, value = text.partition("=")
    if not key or not equals:
        refuse("base option", text, "KEY=VALUE")
    return key, value


def parse_crop(text: str) -> Crop:
    if not re.fullmatch(r"\d{1,9}(,\d{1,9}){3}", text):
        refuse("crop", text, "X,Y,W,H, such as 120,80,64,32")
    return checked_crop([int(part) for part in text.split(",")])
