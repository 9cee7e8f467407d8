"""What a player asks of the decoder: to pass over groups, and to give up rebuilding one."""

from fractions import Fraction

import pytest
from packets import FRAMES, GROUP_STARTS, decode, reference, same, stream, tamper, times

from sr_codec import base
from sr_codec.pipeline.decoding import decode_packets

PERIOD = Fraction(1, 30)
pytestmark = pytest.mark.parametrize("mode", ["classic", "adaptive"])


@pytest.mark.parametrize("frames_in", [0, 2])
def test_frames_begin_with_the_group_that_holds_the_start(mode, frames_in):
    first = GROUP_STARTS[mode][2]
    frames = decode("h264", stream(mode, "h264"), start=(first + frames_in) * PERIOD)
    expected = reference(mode, "h264")[first:]
    assert times(frames) == times(expected)
    assert all(same(frames, expected))


def test_a_start_past_the_end_gives_no_frames(mode):
    assert decode("h264", stream(mode, "h264"), start=FRAMES * PERIOD) == []


@pytest.mark.parametrize("frames_in", [0, 2])
def test_a_declined_group_goes_on_as_the_scaled_base_and_the_next_is_rebuilt(mode, frames_in, caplog):
    start, end = GROUP_STARTS[mode][1:3]
    declined = start + frames_in
    video = decode_packets(
        base.codec_named("h264"), stream(mode, "h264"), rebuilds=lambda time: time != declined * PERIOD
    )
    frames, rebuilt = list(video), reference(mode, "h264")
    assert not video.damaged and not caplog.records
    concealed = decode("h264", tamper("h264", stream(mode, "h264"), 1, lambda _: None))
    assert times(frames) == times(rebuilt)
    assert all(same(frames, [*rebuilt[:declined], *concealed[declined:end], *rebuilt[end:]]))
    assert not all(same(frames, rebuilt))
