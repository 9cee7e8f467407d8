"""Checks on the values of options. Each error gives the name, what is allowed and the value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn

from sr_codec.errors import SettingsError

_THREADS_RANGE = (1, 256)


def refuse(name: str, value: object, allowed: str) -> NoReturn:
    raise SettingsError(f"{name} must be {allowed}, not {value!r}")


def either(choices: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(choices[:-1]), *choices[-1:])))


def within(value: object, limits: tuple[float, float], *, whole: bool = False) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float) or (whole and not isinstance(value, int)):
        return False
    return limits[0] <= value <= limits[1]


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        refuse(name, value, either(choices))


def check_number(name: str, value: object, limits: tuple[float, float], *, whole: bool = False) -> None:
    if not within(value, limits, whole=whole):
        refuse(name, value, f"a {'whole ' if whole else ''}number from {limits[0]} to {limits[1]}")


def check_count(name: str, value: object, least: int) -> None:
    """None passes."""
    if value is not None and (isinstance(value, bool) or not isinstance(value, int) or value < least):
        refuse(name, value, f"a whole number of {least} or more")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        refuse(name, value, "True or False")


def check_threads(threads: int | None) -> None:
    if threads is not None:
        check_number("threads", threads, _THREADS_RANGE, whole=True)


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    check_count("jobs", jobs, 1)
    if jobs is not None and scheduler is not None:
        raise SettingsError(f"jobs {jobs} and scheduler {scheduler} exclude each other: give one of them")


def checked_size(name: str, size: object, limits: tuple[int, int]) -> tuple[int, int]:
    """A list becomes a tuple, so that what holds it can be hashed."""
    if not (isinstance(size, tuple | list) and len(size) == 2 and all(within(n, limits, whole=True) for n in size)):
        refuse(name, size, "a width and a height from {} to {}".format(*limits))
    return size[0], size[1]
