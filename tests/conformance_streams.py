"""The groups in the conformance streams, for the tests that work out what those cover."""

import functools
import json
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from sr_codec import base
from sr_codec.adaptive import recipe as adaptive
from sr_codec.media.packet_source import PacketSource
from sr_codec.pipeline.decoding import read_message
from sr_codec.pipeline.modes import decoder_of
from sr_codec.side_info import Group
from sr_codec.side_info.shared import SharedSection

STREAMS = Path(__file__).parents[1] / "streams"


def hashes():
    return json.loads((STREAMS / "hashes.json").read_text())


@dataclass(frozen=True)
class Found:
    """A group in one of the streams, with its base frames. `group` has the weights that `sent` only refers to."""

    stream: str
    codec: base.BaseCodec
    sent: Group
    group: Group
    frames: list[base.BaseFrame]

    @property
    def carrier(self):
        return self.frames[self.group.lead].packet

    @property
    def base_shape(self):
        return self.frames[0].planes[0].shape

    @property
    def recipe(self):
        return adaptive.read(self.group)

    def samples(self):
        with closing(decoder_of(self.group.mode).open_decoder(1)) as decoder:
            return b"".join(p.tobytes() for planes in decoder.reconstruct(self.group, self.frames) for p in planes)

    def differs_with(self, **changes):
        """Whether these changes to the recipe show in the pixels."""
        section = adaptive.write(replace(self.recipe, **changes), self.group.format, len(self.frames))
        return self.differs_with_section(adaptive.TAG, section)

    def differs_with_section(self, tag, section):
        """Whether this section in place of its own, or with None its loss, shows in the pixels."""
        sections = {key: value for key, value in {**self.group.sections, tag: section}.items() if value is not None}
        return sections != self.group.sections and self.changed(sections=sections).samples() != self.samples()

    def changed(self, **fields):
        return replace(self, group=replace(self.group, **fields))


@functools.cache
def groups_in(name):
    with PacketSource(STREAMS / name) as source:
        codec, frames = source.codec, list(base.decode(source.codec, source.packets(), threads=1, vectors=True))
    messages = ((index, read_message(codec, frame.packet)) for index, frame in enumerate(frames))
    groups = ((index - message.group.lead, message.group) for index, message in messages if message)
    supply = SharedSection().supply
    return [Found(name, codec, sent, supply(sent), frames[first : first + sum(sent.coded)]) for first, sent in groups]


def found(mode=None, version=None):
    groups = (each for name in hashes() for each in groups_in(name))
    return [each for each in groups if mode in (None, each.group.mode) and version in (None, each.group.version)]
