"""HTML and SVG elements in which every plain string is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Markup:
    source: str


Content: TypeAlias = "Markup | str | Iterable[Content] | None"

_VOID = ("img", "input", "meta", "br")


def tag(element: str, /, *content: Content, **attributes: str | float | bool | None) -> Markup:
    """`element` may carry classes, as in "td.gain". Underscores in attribute names become hyphens."""
    name, *classes = element.split(".")
    opening = name
    for key, value in {"class": " ".join(filter(None, classes)) or None, **attributes}.items():
        if value is not None and value is not False:
            text = "" if value is True else f"{value:.6g}" if isinstance(value, float) else str(value)
            opening += f' {key.replace("_", "-")}="{html.escape(text)}"'
    return Markup(f"<{opening}>" if name in _VOID else f"<{opening}>{_source(content)}</{name}>")


def _source(content: Content) -> str:
    if isinstance(content, Markup):
        return content.source
    if isinstance(content, str):
        return html.escape(content)
    return "".join(map(_source, content or ()))
