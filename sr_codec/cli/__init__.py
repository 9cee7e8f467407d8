"""The command line: a thin client of the public API. Commands import what is heavy only when they run."""

from __future__ import annotations

import argparse
import logging
import os
import signal
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

import sr_codec
from sr_codec.cli import compare, completion, decode, encode, enhance, info, play, publish, sweep
from sr_codec.cli.options import Parser
from sr_codec.errors import Error, SettingsError

_COMMANDS = {
    "encode": encode,
    "decode": decode,
    "play": play,
    "publish": publish,
    "info": info,
    "compare": compare,
    "sweep": sweep,
    "enhance": enhance,
    "completion": completion,
}
_EXAMPLES = """\
sr-codec encode holiday.mov -o small.mp4
sr-codec encode holiday.mov -o small.mp4 --max-bytes 25M
sr-codec play small.mp4
sr-codec decode small.mp4 -o full.mkv
sr-codec info small.mp4
sr-codec sweep holiday.mov -o results
sr-codec encode --help
"""
_SIGNAL_EXIT = 128
_REMEMBERED_NOTICES = 1000  # a lossy link gives new ones without end


class _Terminated(BaseException):
    """SIGTERM or SIGHUP, raised like KeyboardInterrupt so that unfinished outputs are removed."""


class _Notices(logging.Handler):
    """Each distinct warning, and under -v each decision, as a line on standard error, above any progress bar."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._said: deque[str] = deque(maxlen=_REMEMBERED_NOTICES)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            _say(message)
        elif message not in self._said:
            self._said.append(message)
            _say(message)


def build_parser() -> argparse.ArgumentParser:
    summary = "Make video smaller: a standard stream that any player shows, and a decoder that gets more from it."
    parser = Parser(prog="sr-codec", description=summary, examples=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"sr-codec {sr_codec.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, prog="sr-codec")
    for name, command in _COMMANDS.items():
        command.add_parser(subparsers)
        subparsers.choices[name].set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, 1 for a failure, 2 for a bad option, or 128 plus the number of a signal."""
    try:
        with _process_hooks():
            args = build_parser().parse_args(_protect_file_names(sys.argv[1:] if argv is None else argv))
            from sr_codec.media.failures import reporting_ffmpeg_errors  # heavy, and of no use to --help

            with reporting_ffmpeg_errors():
                status = args.run(args)
            sys.stdout.flush()
            return int(status or 0)
    except Error as error:
        _say(f"error: {error}")
        return 2 if isinstance(error, SettingsError) else 1
    except MemoryError:
        _say("error: out of memory")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush complains
        return 0
    except OSError as error:
        _say(f"error: {error.filename or 'the output cannot be written'}: {error.strerror or error}")
        return 1
    except KeyboardInterrupt:
        return _SIGNAL_EXIT + signal.SIGINT
    except _Terminated as termination:
        return _SIGNAL_EXIT + int(termination.args[0])


@contextmanager
def _process_hooks() -> Iterator[None]:
    def terminate(number: int, frame: FrameType | None) -> None:
        raise _Terminated(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]  # respect nohup
    for number in numbers:
        signal.signal(number, terminate)
    logger, notices = logging.getLogger("sr_codec"), _Notices()
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addHandler(notices)
    try:
        yield
    finally:
        logger.removeHandler(notices)
        logger.setLevel(level)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _protect_file_names(arguments: Sequence[str]) -> list[str]:
    """Keep a file whose name starts with a dash from being taken for an option."""

    def is_file_name(argument: str, previous: str) -> bool:
        dashed = argument.startswith("-") and "." in argument
        return dashed and (previous in ("-o", "--output") or os.path.lexists(argument))

    pairs = zip(arguments, ["", *arguments], strict=False)
    return [f"./{argument}" if is_file_name(argument, previous) else argument for argument, previous in pairs]


def _say(message: str) -> None:
    """File names and tags are the user's text: escape whatever would break the line or steer the terminal."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in message)
    print(f"sr-codec: {text}", file=sys.stderr, flush=True)
