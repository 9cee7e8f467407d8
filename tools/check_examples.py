"""Run the examples in the README, the docs and the help, on tiny made-up videos.

    python tools/check_examples.py [PAGE...]

Run are `python` blocks, and the `sr-codec` lines of `sh` blocks and of the help, up to any pipe. A command that reads a
pipe, names a URL, needs a cluster or a browser, or stands in a block after `<!-- not run: reason -->` is only parsed,
and listed so. The scripts in `tools/` are not run.
"""

from __future__ import annotations

import argparse
import ast
import contextlib
import io
import itertools
import re
import shlex
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import numpy as np
from scipy.ndimage import gaussian_filter

import sr_codec
from sr_codec import cli
from sr_codec.cli.options import PASSED_ON

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^(<!-- not run.*\n+)? *```(\w*)\n((?s:.*?))^ *```", re.MULTILINE)
SHELL_OPERATORS = {"|", ">", ">>", "<", "&", "&&", ";"}
STREAM_READERS = {"decode", "play", "publish", "info", "draw_map", "Decoder"}
INPUT_COUNTS = {"encode": 1, "predict": 1, "compare": 2, "sweep": 1, "enhance": 1} | dict.fromkeys(STREAM_READERS, 1)
"""How many of a function's first arguments name files to read."""
NEEDS_MORE = {"--scheduler", "--browser"}
UNWATCHED = ["--no-config", "--no-terminal", "--vo=null", "--ao=null", "--frames=2"]
"""Options for mpv."""
FRAMES = 8
SIZE = (96, 64)

Example = tuple[str, Callable[[], bool]]
"""A title, and a call that raises if the example fails and returns whether it ran or was only parsed."""


def pictures(size: tuple[int, int], count: int) -> Iterator[av.VideoFrame]:
    """A blurred noise that slides to the left."""
    width, height = size
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(height, width + count)), 1.5)
    canvas = (128 + 200 * noise).clip(0, 255).astype(np.uint8)
    for left in range(count):
        yield av.VideoFrame.from_ndarray(canvas[:, left : left + width].copy(), "gray").reformat(format="yuv420p")


def make_video(path: Path, size: tuple[int, int], count: int, rate: Fraction) -> None:
    if path.suffix == ".yuv":
        path.write_bytes(b"".join(picture.to_ndarray().tobytes() for picture in pictures(size, count)))
        return
    with av.open(str(path), "w") as container:
        stream = container.add_stream("rawvideo" if path.suffix == ".y4m" else container.default_video_codec, rate)
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height = size
        stream.pix_fmt = {".png": "rgb24", ".jpg": "yuvj420p"}.get(path.suffix, "yuv420p")
        for picture in [*pictures(size, count), None]:
            container.mux(stream.encode(picture))


def make_input(name: str, command: str, options: argparse.Namespace) -> None:
    """Make up the file or folder `name`, long and large enough for the command's options."""
    path = Path(name.replace("*", "clip"))
    path = path if path.suffix else path / "clip.mp4"
    if path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    given = vars(options)
    left, top, width, height = given.get("crop") or (0, 0, *(given.get("size") or SIZE))
    size = max(SIZE[0], (left + width + 1) // 2 * 2), max(SIZE[1], (top + height + 1) // 2 * 2)
    end = (given.get("start") or 0) + (given.get("duration") or 0)
    count = FRAMES + (given.get("frame") or 0) + int(end)
    rate = Fraction(1 if end else 30)
    if command not in STREAM_READERS:
        make_video(path, size, count, rate)
        return
    make_video(Path("original.y4m"), size, count, rate)
    codec = {".m4v": "mpeg4", ".hevc": "hevc", ".obu": "av1", ".webm": "av1"}.get(path.suffix, "h264")
    sr_codec.encode("original.y4m", path, sr_codec.EncodeSettings(codec=codec, preset="fast"))


def commands(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    return next(a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))


def names_inputs(action: argparse.Action) -> bool:
    return not action.option_strings and action.dest != PASSED_ON


def run_command(line: str, parse_only: bool) -> bool:
    words = shlex.split(line, comments=True)
    words = words[next(i for i, word in enumerate(words) if word.endswith("sr-codec")) + 1 :]
    arguments = list(itertools.takewhile(lambda word: word not in SHELL_OPERATORS, words))
    parser = cli.build_parser()
    try:
        options = parser.parse_args(arguments)
    except SystemExit:  # --help and --version
        return True
    values = [getattr(options, a.dest) for a in commands(parser)[arguments[0]]._actions if names_inputs(a)]
    inputs = [str(name) for value in values for name in (value if isinstance(value, list) else [value])]
    if parse_only or "-" in inputs or any("://" in word for word in arguments) or NEEDS_MORE & set(arguments):
        return False
    if any("*" in name for name in inputs):
        arguments = [word.replace("*", "clip") for word in arguments]
    for name in inputs:
        make_input(name, arguments[0], options)
    if arguments[0] == "play":
        arguments += UNWATCHED if "--" in arguments else ["--", *UNWATCHED]
    if status := cli.main(arguments):
        raise RuntimeError(f"exit status {status}")
    return True


def run_python(source: str, namespace: dict[str, object]) -> bool:
    for statement in ast.parse(source).body:
        for call in (node for node in ast.walk(statement) if isinstance(node, ast.Call)):
            function = ast.unparse(call.func).rpartition(".")[2]
            for node in itertools.chain(*map(ast.walk, call.args[: INPUT_COUNTS.get(function, 0)])):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    make_input(node.value, function, literal_keywords(call))
        exec(compile(ast.Module([statement], []), "<example>", "exec"), namespace)
    return True


def literal_keywords(call: ast.Call) -> argparse.Namespace:
    """The call's keyword arguments that are written out, also those of the calls inside it."""
    options = argparse.Namespace()
    for node in ast.walk(call):
        if isinstance(node, ast.keyword) and node.arg:
            with contextlib.suppress(ValueError):
                setattr(options, node.arg, ast.literal_eval(node.value))
    return options


def shell_examples(text: str, parse_only: bool = False) -> Iterator[Example]:
    for line in text.replace("\\\n", " ").splitlines():
        if re.search(r"(^|\|)\s*(\$ )?(\w+=\S+ )*(\S*/)?sr-codec ", line):
            yield " ".join(line.split()), partial(run_command, line, parse_only)


def page_examples(page: Path) -> Iterator[Example]:
    namespace: dict[str, object] = {}
    for number, (skipped, language, text) in enumerate(BLOCK.findall(page.read_text(encoding="utf-8")), 1):
        if language == "python" and not skipped:
            yield f"{page.name}, block {number}", partial(run_python, text, namespace)
        elif language in ("sh", "bash", "console"):
            yield from shell_examples(text, parse_only=bool(skipped))


def help_examples() -> Iterator[Example]:
    parser = cli.build_parser()
    for each in (parser, *commands(parser).values()):
        yield from shell_examples(each.format_help().partition("usage:")[0])


def check(title: str, run: Callable[[], bool]) -> str:
    """Run one example in a folder of its own, and show its messages only if it fails. Return how it went."""
    messages = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), Path("stdout").open("w") as stdout:
        try:
            with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(messages):
                outcome = "ran" if run() else "parsed"
        except Exception:
            print(f"FAILED {title}\n{messages.getvalue()}{traceback.format_exc(limit=-2)}", flush=True)
            return "failed"
    print(f"{outcome:7}{title}", flush=True)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="only these, in place of all pages and the help")
    chosen = parser.parse_args().pages
    pages = chosen or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    examples = dict(itertools.chain(*map(page_examples, pages), () if chosen else help_examples()))
    counts = Counter(check(title, run) for title, run in examples.items())
    print(f"examples: {counts['ran']} ran, {counts['parsed']} only parsed, {counts['failed']} failed")
    sys.exit(bool(counts["failed"]) or not examples)


if __name__ == "__main__":
    main()
