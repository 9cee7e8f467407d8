"""What is promised for good. A line of public_surface.txt may be added, but never changed or removed.

`python tests/test_public_surface.py` prints the lines for the code as it is.
"""

import argparse
import csv
import inspect
import io
import json
import typing
from contextlib import redirect_stdout
from pathlib import Path

import sr_codec
from sr_codec.cli import build_parser, main
from sr_codec.enhancement.settings import METHODS, MOTIONS
from sr_codec.measure.metrics import METRICS
from sr_codec.measure.settings import KINDS
from sr_codec.measure.spreadsheet import as_csv

TESTS = Path(__file__).parent
PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__next__")


def parameters(name, function):
    """A line each, so that a new optional parameter only adds one."""
    listed = [parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"]
    for position, parameter in enumerate(listed):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({place}: {parameter.name}{default})"


def keys(name, kind):
    """Of a TypedDict, and of those inside it."""
    if typing.is_typeddict(kind):
        for key, inner in typing.get_type_hints(kind).items():
            yield f"{name}.{key}"
            yield from keys(f"{name}.{key}", inner)
    else:
        for inner in typing.get_args(kind):
            yield from keys(f"{name}[]", inner)


def members(name, kind):
    yield from parameters(name, kind.__init__)
    for member in sorted({*dir(kind), *typing.get_type_hints(kind)}):
        if not member.startswith("_") or member in PROTOCOLS:
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(kind, member, None)) and member not in PROTOCOLS:
                yield from parameters(f"{name}.{member}", method)


def python_names():
    for name in sr_codec.__all__:
        value = getattr(sr_codec, name)
        if inspect.isfunction(value):
            yield f"{name} -> {inspect.signature(value).return_annotation}"
            yield from parameters(name, value)
        elif typing.is_typeddict(value):
            yield from keys(name, value)
        elif issubclass(value, Exception):
            yield from (f"{name} inherits {parent.__name__}" for parent in value.__bases__)
        else:
            yield from members(name, value)


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                yield from flags(f"{name} {command}", inner)
            continue
        for flag in action.option_strings or [action.metavar]:
            takes = " VALUE" if action.option_strings and action.nargs != 0 else ""
            yield f"{name} {flag}{takes}{' (required)' if action.required else ''}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def paths(name, value):
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield f"{name}.{key}"
        yield from paths(f"{name}.{key}", inner)


def outputs():
    with redirect_stdout(io.StringIO()) as printed:
        main(["info", str(TESTS.parent / "streams" / "classic.h264"), "--json"])
    yield from paths("info --json", json.loads(printed.getvalue()))
    table = as_csv(sr_codec.load_results(TESTS.parent / "streams" / "sweep" / "results.json"))
    yield from (f"results.csv({n}: {column})" for n, column in enumerate(next(csv.reader(table.splitlines()))))
    for title, names in ("metric", METRICS), ("system", KINDS), ("method", METHODS), ("motion", MOTIONS):
        yield from (f"{title} {name}" for name in names)


def surface():
    return [*python_names(), *flags("sr-codec", build_parser()), *outputs()]


def test_the_public_surface_is_the_promised_one():
    lines = (TESTS / "public_surface.txt").read_text().splitlines()
    promised = {line for line in lines if not line.startswith("<sr-video>")}  # test_browser_player.py checks those
    present = set(surface())
    assert sorted(promised - present) == [], "these are promised, and must stay"
    assert sorted(present - promised) == [], "make these private, or promise them in public_surface.txt"


if __name__ == "__main__":
    print(*surface(), sep="\n")
