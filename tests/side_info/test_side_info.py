import contextlib
import re
import zlib
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.frame import Colour, VideoFormat
from sr_codec.side_info import MAX_FRAMES, MAX_LEAD, Group, pack, unpack
from sr_codec.side_info.bits import BitWriter
from sr_codec.side_info.header import FRAME_RATES
from sr_codec.side_info.message import VERSION, salvage, seal

PLAIN = Group("adaptive", VideoFormat(352, 288), (Fraction(1, 30),) * 21, (True, False) * 10 + (True,))
WITH_SECTIONS = replace(PLAIN, sections={2: b"\xaa\xbb", 5: b"\xcc"})

ratios = st.builds(Fraction, st.integers(1, 120_000), st.integers(1, 2000))
tags = st.integers(0, 255)
formats = st.builds(
    VideoFormat,
    st.integers(1, 70_000) | st.just(1920),
    st.integers(1, 70_000) | st.just(1080),
    st.sampled_from(FRAME_RATES) | ratios,
    st.sampled_from([8, 10]),
    st.just(Fraction(1)) | ratios,
    st.integers(-359, 359),
    st.just(Colour(1, 1, 1)) | st.builds(Colour, tags, tags, tags, st.booleans()),
)


@st.composite
def groups(draw):
    format = draw(formats)
    lead = draw(st.integers(0, MAX_LEAD))
    runs = draw(st.lists(st.sampled_from([(True,), (False, True), (False,)]), max_size=30))
    coded = (True,) * (lead + 1) + sum(runs, ())
    ticks = st.lists(st.integers(1, 200_000), min_size=len(coded), max_size=len(coded))
    uneven = ticks.map(lambda values: tuple(Fraction(value, 90_000) for value in values))
    durations = draw(st.just((1 / format.frame_rate,) * len(coded)) | uneven)
    sections = draw(st.dictionaries(st.integers(1, 300), st.binary(max_size=40), max_size=4))
    mode, version = draw(st.sampled_from(["classic", "adaptive"])), draw(st.integers(1, VERSION))
    return Group(mode, format, durations, coded, lead, sections, version)


@settings(max_examples=200)
@given(groups())
def test_any_group_comes_back(group):
    assert unpack(pack(group)) == group


def test_the_header_is_laid_out_as_specified():
    fields = ["0001", "1", "1", "1101011", "1100011", "000", "00", "0", "00010100", "1", "01", "0"]
    head = int("".join(fields).ljust(40, "0"), 2).to_bytes(5)
    directory = int("010" + "1" + "1010" + "011" + "0" + "0000", 2).to_bytes(2)
    message = pack(WITH_SECTIONS)
    assert (message[:5], message[6:-2]) == (head, directory + b"\xaa\xbb\xcc")
    assert len(pack(PLAIN)) == 8


def test_the_example_on_the_format_page_is_what_is_written():
    page = (Path(__file__).parents[2] / "docs/stream-format.md").read_text()
    example = re.findall(r"^    ((?:[0-9A-F]{2} )+)", page[page.index("### Example") :], re.MULTILINE)
    assert bytes.fromhex("".join(example)) == pack(WITH_SECTIONS)


def test_the_checksum_is_crc16_ccitt_false():
    assert seal(b"123456789")[-2:] == b"\x29\xb1"


def test_the_longest_group_comes_back():
    durations = tuple(Fraction(n + 1, 1000) for n in range(MAX_FRAMES))
    group = replace(PLAIN, durations=durations, coded=(True,) * MAX_FRAMES)
    assert unpack(pack(group)) == group


def test_durations_with_no_common_tick_are_kept_to_a_nanosecond():
    durations = tuple(Fraction(0.01 * (n + 1)) for n in range(21))
    result = unpack(pack(replace(PLAIN, durations=durations))).durations
    assert max(abs(a - b) for a, b in zip(result, durations, strict=True)) < 1e-9


def test_every_flipped_bit_and_every_cut_is_noticed_as_damage():
    message = pack(WITH_SECTIONS)
    flipped = [(int.from_bytes(message) ^ 1 << bit).to_bytes(len(message)) for bit in range(8 * len(message))]
    for damaged in flipped + [message[:length] for length in range(len(message))]:
        with pytest.raises(StreamError) as caught:
            unpack(damaged)
        assert not isinstance(caught.value, NewerStreamError)


def test_the_header_outlives_damage_behind_it():
    assert salvage(pack(WITH_SECTIONS)[:7]) == (PLAIN, "the side information fails its checksum")


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(NewerStreamError, match="upgrade"):
        unpack(seal(bytes([VERSION + 1 << 4]) + b"anything"))


@settings(max_examples=300)
@given(st.binary(max_size=40))
def test_any_bytes_give_a_valid_group_or_a_stream_error(data):
    """Each length of header is tried, so that one of them has the right check."""
    for end in range(len(data)):
        head = bytes([VERSION << 4 | data[0] & 15]) + data[1 : end + 1]
        with contextlib.suppress(StreamError):
            group = unpack(seal(head + bytes([zlib.crc32(head) & 255])))
            assert unpack(pack(group)).coded == group.coded


@pytest.mark.parametrize(("value", "order", "code"), [(0, 0, "1"), (3, 0, "00100"), (5, 2, "01001"), (3, 2, "111")])
def test_exp_golomb_codes(value, order, code):
    bits = BitWriter()
    bits.golomb(value, order)
    assert bits.to_bytes() == bytes([int(code.ljust(8, "0"), 2)])
