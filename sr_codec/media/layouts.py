"""Channel layouts: what players make of them, and which one an encoder gets."""

from __future__ import annotations

from collections.abc import Iterable

import av

# What each encoder can state in a way that all players read alike, from narrow to wide.
_STANDARD = {
    "aac": ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1"),
    "libopus": ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"),
    "flac": ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"),
}
_WAVE_ORDER = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
_ANONYMOUS = "channel"
MAX_CHANNELS = 8


def speakers(layout: av.AudioLayout) -> list[str]:
    """In the order of the samples. Where a file gives only their number, those that FFmpeg's players assume."""
    if layout.name.endswith(" channels"):
        return _assumed(layout.nb_channels)
    return [channel.name for channel in layout.channels]


def is_anonymous(layout: av.AudioLayout) -> bool:
    """Whether nobody knows where its channels belong, so that FFmpeg cannot mix them."""
    return speakers(layout)[:1] == [f"{_ANONYMOUS} 0"]


def follows_from_count(layout: av.AudioLayout) -> bool:
    """Whether players get the layout right from the number of channels, which is all that Matroska says of PCM."""
    return _surround(speakers(layout)) == _surround(_assumed(layout.nb_channels))


def choose(encoder: str, layouts: Iterable[av.AudioLayout]) -> av.AudioLayout:
    """The narrowest layout that has a place for every channel of all `layouts`, or else the widest."""
    sources = [av.AudioLayout("stereo") if is_anonymous(layout) else layout for layout in layouts]
    names = speakers(max(sources, key=lambda layout: layout.nb_channels))
    choices = [av.AudioLayout(name) for name in _STANDARD[encoder]]
    if encoder == "flac" and len(names) <= MAX_CHANNELS and set(names) <= set(_WAVE_ORDER):  # it takes any of WAVE's
        choices.insert(0, av.AudioLayout("+".join(sorted(set(names), key=_WAVE_ORDER.index))))
    fitting = (choice for choice in choices if all(holds(choice, source) for source in sources))
    return next(fitting, next((choice for choice in choices if choice.nb_channels >= len(names)), choices[-1]))


def holds(target: av.AudioLayout, source: av.AudioLayout) -> bool:
    """Whether `source` goes into `target` without channels being mixed."""
    return source.nb_channels == 1 or set(_surround(speakers(source))) <= set(_surround(speakers(target)))


def _assumed(count: int) -> list[str]:
    try:
        return [channel.name for channel in av.AudioLayout(f"{count}c").channels]
    except ValueError:
        return [f"{_ANONYMOUS} {number}" for number in range(count)]


def _surround(names: list[str]) -> list[str]:
    """A single pair of surround speakers is the same whether it is called side or back."""
    return names if "BL" in names else [{"SL": "BL", "SR": "BR"}.get(name, name) for name in names]
