"""The browser player's files: one script, joined from the modules in web/, and the decoder library beside it."""

from __future__ import annotations

import graphlib
import re
from pathlib import Path

WEB = Path(__file__).with_name("web")
SCRIPT = "sr-video.js"
LIBRARIES = ("sr-decoder.wasm", "sr-decoder-relaxed.wasm")

_ENTRY = "main.js"
_IMPORT = re.compile(r'^import \{[\w\s,]*\} from "\./(\w+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_BLOCK_COMMENT = re.compile(r"^ */\*\*.*?\*/\n", re.MULTILINE | re.DOTALL)


def player_files() -> dict[str, bytes]:
    """By the names that they must have in one folder."""
    return {SCRIPT: joined_script().encode(), **{name: (WEB / name).read_bytes() for name in LIBRARIES}}


def joined_script() -> str:
    """The modules in one scope, each after those that it imports. No two may have a top-level name in common.

    The result is a classic script, since browsers run no module in a page that was opened from a disk.
    """
    sources = {path.name: path.read_text(encoding="utf-8") for path in sorted(WEB.glob("*.js"))}
    imports = {name: _IMPORT.findall(source) for name, source in sources.items()}
    order = [name for name in graphlib.TopologicalSorter(imports).static_order() if name != _ENTRY]
    body = "\n".join(_without_module_syntax(sources[name]) for name in [*order, _ENTRY])
    return f'// The <sr-video> element of sr-codec.\n(() => {{\n"use strict";\n\n{body}}})();\n'


def _without_module_syntax(source: str) -> str:
    """The type annotations go too, since they name the modules."""
    return _EXPORT.sub("", _BLOCK_COMMENT.sub("", _IMPORT.sub("", source)))
