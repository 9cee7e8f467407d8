"""`sr-codec completion`."""

from __future__ import annotations

import argparse

from sr_codec.cli import options

_DETAILS = "Once the shell has read the script, the Tab key completes commands, options, their choices and file names."
_EXAMPLES = """
    sr-codec completion bash > ~/.local/share/bash-completion/completions/sr-codec
    sr-codec completion zsh > ~/.zfunc/_sr-codec
    sr-codec completion fish > ~/.config/fish/completions/sr-codec.fish
"""
_SHELLS = ("bash", "zsh", "fish")
_PATHS = ("IN", "OUT", "FILE", "DIR", "REFERENCE", "DISTORTED", "CLIP_OR_FOLDER", "PNG")


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "completion", "print a shell's completion script", _DETAILS, _EXAMPLES)
    parser.add_argument("shell", metavar="SHELL", choices=_SHELLS, help=", ".join(_SHELLS))


def run(args: argparse.Namespace) -> None:
    import shtab

    from sr_codec.cli import build_parser

    parser = build_parser()
    _mark_paths(parser, shtab.FILE)
    print(shtab.complete(parser, args.shell))


def _mark_paths(parser: argparse.ArgumentParser, mark: object) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                _mark_paths(command, mark)
        elif action.metavar in _PATHS:
            vars(action)["complete"] = mark
