"""The parser, and the options that several commands share."""

from __future__ import annotations

import argparse
import sys
import textwrap
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, TypeVar

from sr_codec.checks import either
from sr_codec.cli.parsing import parse_count, parse_rate, parse_scale, parse_size, parse_time
from sr_codec.errors import SettingsError
from sr_codec.settings import CODEC_ALIASES, CODECS

if TYPE_CHECKING:
    from sr_codec.media import InputOptions

Subparsers: TypeAlias = "argparse._SubParsersAction[Any]"
Value = TypeVar("Value")

PASSED_ON = "passed_on"
"""The name of a command's argument that takes all the words after `--`, for another program."""

_INPUT_OPTIONS = (
    "start",
    "duration",
    "size",
    "fps",
    "pix_fmt",
    "strict",
    "max_size",
    "bit_depth",
    "ca_file",
    "reconnect",
)


class Parser(argparse.ArgumentParser):
    """Help opens with examples, and a bad option is a SettingsError."""

    def __init__(self, *, examples: str = "", **kwargs: Any) -> None:
        super().__init__(allow_abbrev=False, **kwargs)
        self._examples = textwrap.indent(textwrap.dedent(examples).strip(), "  ")

    def format_help(self) -> str:
        return (f"examples:\n{self._examples}\n\n" if self._examples else "") + super().format_help()

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        """Left to itself, argparse fills PASSED_ON with nothing as soon as an option follows the file's name."""
        if self.get_default(PASSED_ON) is None:
            return super().parse_known_args(args if args is None else list(args), namespace)
        words = list(sys.argv[1:] if args is None else args)
        end = words.index("--") if "--" in words else len(words)
        parsed, unknown = super().parse_known_args(words[:end], namespace)
        unknown += getattr(parsed, PASSED_ON)
        setattr(parsed, PASSED_ON, words[end + 1 :])
        return parsed, unknown

    def parse_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        """An unknown option is refused by the command that it was given to, so that the error names the right help."""
        parsed, unknown = self.parse_known_args(args, namespace)
        if unknown:
            getattr(parsed, "command_parser", self).error(f"unrecognized arguments: {' '.join(unknown)}")
        return parsed

    def error(self, message: str) -> NoReturn:
        raise SettingsError(f"{message} (see {self.prog} --help)")


def add_command(
    subparsers: Subparsers, name: str, summary: str, details: str, examples: str
) -> argparse.ArgumentParser:
    """A command's parser, with --quiet. `summary` is a lower-case phrase, and `examples` one command a line."""
    description = f"{summary[0].upper()}{summary[1:]}. {details}"
    parser: Parser = subparsers.add_parser(name, help=summary, description=description, examples=examples)
    parser.set_defaults(command_parser=parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="print no progress, only warnings and errors")
    return parser


def add_output_options(parser: argparse.ArgumentParser, help: str, overwritten: str = "OUT if it exists") -> None:
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=help)
    parser.add_argument("-y", "--force", action="store_true", help=f"overwrite {overwritten}")


def add_threads_option(add: Callable[..., object]) -> None:
    add("--threads", type=checked(parse_count), metavar="N", help="worker threads (default: one for each core)")


def add_codec_option(add: Callable[..., object], help: str) -> None:
    add("--codec", choices=(*CODECS, *CODEC_ALIASES), metavar="NAME", help=f"{either(CODECS)}: {help}")


def add_base_options(add: Callable[..., object]) -> None:
    """Add --scale, --max-base and --keep-frames."""
    scale = "how many times smaller the base's sides are: auto (default), per-shot, or 1 to 4, such as 1.5 or 4/3"
    add("--scale", type=checked(parse_scale), metavar="S", help=scale)
    add("--max-base", type=checked(parse_size), metavar="WxH", help="the largest picture size that the base may have")
    add("--keep-frames", action="store_true", help="never drop frames from the base")


def add_input_options(parser: argparse.ArgumentParser, *, span: bool = True, raw: bool = True) -> None:
    """Add what every input takes; with `span`, --start and --duration; with `raw`, what any video as a source takes."""
    add = parser.add_argument_group("input").add_argument
    if span:
        add_start_option(add)
        add("--duration", type=checked(parse_time), metavar="T", help="take no more than this: seconds or [H:]M:S")
    if raw:
        add("--size", type=checked(parse_size), metavar="WxH", help="picture size of raw video, such as a .yuv")
        add(
            "--fps",
            type=checked(parse_rate),
            metavar="N",
            help="frame rate of an input without times (default: its own, or 25)",
        )
        add("--pix-fmt", metavar="NAME", help="pixel format of raw video (default yuv420p)")
        add("--bit-depth", type=checked(parse_count), metavar="N", help="convert the video to 8 or 10 bits")
    add("--strict", action="store_true", help="fail on damaged or truncated input, in place of a warning")
    add_trust_options(add)


def add_start_option(add: Callable[..., object]) -> None:
    add("--start", type=checked(parse_time), metavar="T", help="begin here: seconds or [H:]M:S")


def add_trust_options(add: Callable[..., object]) -> None:
    """Add --max-size and --ca-file."""
    add("--max-size", type=checked(parse_size), metavar="WxH", help="refuse larger pictures (default 8192x8192)")
    add("--ca-file", metavar="FILE", help="check an HTTPS server against these authorities, not the system's")


def input_options(args: argparse.Namespace) -> InputOptions:
    from sr_codec.media import InputOptions

    return InputOptions(**given(args, _INPUT_OPTIONS))


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named options that the user set, so that defaults live in one place."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def checked(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    """An argparse type from a parser that raises SettingsError, whose message argparse would otherwise hide."""

    def convert(text: str) -> Value:
        try:
            return parse(text)
        except SettingsError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return convert
