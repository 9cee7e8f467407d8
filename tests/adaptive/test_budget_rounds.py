"""The rounds by which an interval meets its byte budget, against a base and side information of known sizes."""

import math
from types import SimpleNamespace

from sr_codec import base
from sr_codec.adaptive.encoder.cost import RATE_PER_QP
from sr_codec.adaptive.encoder.interval import _meet_budget
from sr_codec.adaptive.encoder.rate import size_of
from sr_codec.frame import Packet

JOB = SimpleNamespace(codec=base.codec_named("h264"))
BUDGET = 10_000


def code(qp_steps):
    return [SimpleNamespace(packets=[Packet(bytes(round(9400 * math.exp(-RATE_PER_QP * qp_steps))), True)])]


def size_with(side_bytes):
    """`side_bytes` takes the bytes that the base has given up, and how much dearer bits are."""
    described = []

    def describe(coded, dearer):
        given_up = 9400 - size_of(coded[0].packets)
        described.append([*coded[0].packets, Packet(bytes(round(side_bytes(given_up, dearer))), False)])
        return described[-1]

    packets = _meet_budget(JOB, 23, code, describe, BUDGET)
    assert packets is described[-1]
    return size_of(packets)


def test_corrections_do_not_buy_back_what_the_base_gave_up():
    assert abs(size_with(lambda given_up, dearer: (2000 + given_up) / dearer) - BUDGET) <= 0.05 * BUDGET


def test_the_nearest_round_is_kept():
    assert size_with(lambda given_up, _: 2000 + 2 * given_up) == 11_400
