"""Cuts, joins and damage, at the level of packets."""

import itertools
import subprocess
import sys
import threading
from dataclasses import replace
from fractions import Fraction

import clips
import pytest
from packets import (
    ADAPTIVE,
    CLASSIC,
    FRAMES,
    GROUP_STARTS,
    KINDS,
    carriers,
    clip,
    decode,
    flip,
    reference,
    same,
    stream,
    tamper,
    times,
    untimed,
)

from sr_codec import base, side_info
from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.side_info.message import VERSION, seal

every_kind = pytest.mark.parametrize(("mode", "codec"), KINDS)
both_modes = pytest.mark.parametrize("mode", ["classic", "adaptive"])
H264 = base.codec_named("h264")
PERIOD = Fraction(1, 30)


def rewrite(**changes):
    return lambda payload: side_info.pack(replace(side_info.unpack(payload), **changes))


def shifted(packets, seconds):
    return [replace(packet, time=packet.time + seconds) for packet in packets]


def outside_group(mode, number):
    start, end = GROUP_STARTS[mode][number : number + 2]
    return [not start <= index < end for index in range(FRAMES)]


def dropping_stream():
    """Three groups of 7 frames, four of them dropped, whose messages hold nothing but size and timing."""
    source = clips.pan(32, 32, 21)
    coded = (True, False, False, False, True, False, True)
    frames = list(itertools.compress(source.frames, coded * 3))
    group = side_info.Group("adaptive", source.format, (PERIOD,) * 7, coded)
    packets = base.encode(H264, frames, source.format, crf=30, bitrate=None, threads=1, options={})
    return [side_info.attach(H264, p, group) if p.time / PERIOD % 7 == 0 else p for p in packets]


@every_kind
def test_a_whole_stream_decodes_without_a_word_on_any_number_of_threads(mode, codec, caplog):
    video = decode_packets(base.codec_named(codec), untimed(stream(mode, codec)), threads=3)
    frames = list(video)
    assert (video.format, video.mode, video.damaged) == (clip().format, mode, False)
    assert times(frames) == times(clip().frames)
    assert all(same(frames, reference(mode, codec)))
    assert not caplog.records


@every_kind
def test_a_cut_at_a_key_frame_changes_only_frames_that_looked_across_it(mode, codec):
    packets = stream(mode, codec)
    frames = decode(codec, packets[carriers(codec, packets)[1] :])
    first, exact_from = (6, 10) if mode == "classic" else (7, 7)
    assert times(frames) == times(clip().frames[first:])
    assert all(same(frames[exact_from - first :], reference(mode, codec)[exact_from:]))


@every_kind
@pytest.mark.parametrize("retime", [list, untimed], ids=["clock restarts", "raw"])
def test_two_joined_streams_play_on(mode, codec, retime):
    frames = decode(codec, retime(stream(mode, codec) * 2))
    assert all(same(frames, reference(mode, codec) * 2))
    assert times(frames) == [n * PERIOD for n in range(2 * FRAMES)]


def test_joined_streams_may_differ_in_mode():
    frames = decode("h264", stream("adaptive", "h264") + stream("classic", "h264") + stream("adaptive", "h264"))
    adaptive = reference("adaptive", "h264")
    assert all(same(frames, adaptive + reference("classic", "h264") + adaptive))


@pytest.mark.parametrize(("mode", "codec"), [*CLASSIC, ("adaptive", "hevc"), ("adaptive", "av1")])
def test_a_joined_stream_of_another_size_is_scaled_with_one_notice(mode, codec, caplog):
    frames = decode(codec, stream(mode, codec) + stream(mode, codec, 160, 32))
    assert [frame.y.shape for frame in frames] == [(64, 128)] * 2 * FRAMES
    assert ["format changes" in message for message in caplog.messages] == [True]


def test_a_late_start_and_a_gap_are_kept():
    packets = stream("classic", "h264")
    frames = decode("h264", shifted(packets, 10) + shifted(packets, 20))
    assert times(frames) == [start + time for start in (10, 20) for time in times(clip().frames)]


@both_modes
@pytest.mark.parametrize("rate", [10, 30, 90])
def test_times_that_a_remuxer_made_up_are_ignored(mode, rate):
    packets = [replace(packet, time=Fraction(n, rate)) for n, packet in enumerate(stream(mode, "h264"))]
    assert times(decode("h264", packets)) == times(clip().frames)


@every_kind
@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("change", [lambda _: None, flip(1), flip(-3)], ids=["lost", "header", "section"])
def test_one_bad_message_costs_only_its_own_group(mode, codec, number, change, caplog):
    frames = decode(codec, tamper(codec, stream(mode, codec), number, change))
    assert times(frames) == times(clip().frames)
    assert all(itertools.compress(same(frames, reference(mode, codec)), outside_group(mode, number)))
    assert min(clips.psnr_db(a.y, b.y) for a, b in zip(frames, clip().frames, strict=True)) > 18
    (warning,) = caplog.messages
    assert warning.startswith(f"frame {GROUP_STARTS[mode][number]}:") and "interpolated" in warning


@both_modes
def test_sections_that_the_mode_refuses_are_concealed(mode):
    video = decode_packets(H264, tamper("h264", stream(mode, "h264"), 1, rewrite(sections={})))
    assert all(itertools.compress(same(list(video), reference(mode, "h264")), outside_group(mode, 1)))
    assert video.concealed_frames == outside_group(mode, 1).count(False)


@both_modes
def test_an_unknown_section_is_ignored(mode):
    def extend(payload):
        return rewrite(sections={**side_info.unpack(payload).sections, 99: b"later"})(payload)

    assert all(same(decode("h264", tamper("h264", stream(mode, "h264"), 0, extend)), reference(mode, "h264")))


def test_dropped_frames_are_recovered_from_the_containers_times():
    rounded = [replace(packet, time=round(packet.time, 3)) for packet in dropping_stream()]
    frames = decode("h264", tamper("h264", rounded, 1, lambda _: None))
    assert times(frames) == [n * PERIOD for n in range(21)]


def test_a_raw_stream_keeps_its_dropped_frames_as_long_as_the_header_is_whole():
    raw = untimed(dropping_stream())
    assert len(decode("h264", tamper("h264", raw, 1, flip(-1)))) == 21
    assert len(decode("h264", tamper("h264", raw, 1, lambda _: None))) == 17


def test_a_stream_whose_only_message_is_damaged():
    packets = stream("classic", "h264")[:4]
    assert [frame.y.shape for frame in decode("h264", tamper("h264", packets, 0, flip(-3)))] == [(64, 128)] * 4
    with pytest.raises(StreamError, match="damaged beyond use"):
        decode("h264", tamper("h264", packets, 0, flip(1)))


@every_kind
def test_truncation_anywhere_gives_a_frame_for_each_packet_left(mode, codec):
    packets = stream(mode, codec)
    for length in range(1, 12):
        frames = decode(codec, packets[:length])
        assert length <= len(frames) and times(frames) == times(clip().frames[: len(frames)])


@every_kind
@pytest.mark.parametrize("after_key", [1, 2, 3])
def test_a_lost_packet_leaves_the_count_and_later_groups_alone(mode, codec, after_key):
    packets = list(stream(mode, codec))
    _, key, next_key, *_ = carriers(codec, packets)
    del packets[min(key + after_key, next_key - 1)]
    frames = decode(codec, packets)
    assert times(frames) == times(clip().frames)
    assert all(same(frames[16:], reference(mode, codec)[16:]))


@pytest.mark.parametrize(("mode", "codec"), ADAPTIVE)
@pytest.mark.parametrize("after_key", [0, 1])
def test_a_garbled_packet_leaves_the_other_groups_alone(mode, codec, after_key):
    packets = list(stream(mode, codec))
    index = carriers(codec, packets)[1] + after_key
    data = packets[index].data
    packets[index] = replace(packets[index], data=data[: len(data) * 3 // 4].ljust(len(data), b"\xa5"))
    frames = decode(codec, packets)
    assert times(frames) == times(clip().frames)
    assert all(itertools.compress(same(frames, reference(mode, codec)), outside_group(mode, 1)))


@pytest.mark.parametrize(("mode", "codec"), ADAPTIVE)
def test_after_a_lost_key_frame_the_next_group_is_exact(mode, codec):
    packets = list(stream(mode, codec))
    del packets[carriers(codec, packets)[1]]
    assert all(same(decode(codec, packets)[-8:], reference(mode, codec)[-8:]))


@pytest.mark.parametrize(("mode", "codec"), ADAPTIVE)
def test_frames_lost_with_a_key_frame_count_as_damage(mode, codec):
    packets = list(stream(mode, codec))
    del packets[carriers(codec, packets)[1]]
    video = decode_packets(base.codec_named(codec), packets)
    list(video)
    assert video.damaged


def test_a_group_that_is_cut_short_counts_as_damage(caplog):
    video = decode_packets(H264, stream("classic", "h264")[:7])
    assert (len(list(video)), video.damaged, video.concealed_frames) == (7, True, 0)
    assert "cut short" in caplog.text


@pytest.mark.parametrize("number", [0, 2])
def test_a_newer_message_asks_for_an_upgrade(number):
    first_byte = bytes([VERSION + 1 << 4])
    with pytest.raises(NewerStreamError, match="upgrade"):
        decode("h264", tamper("h264", stream("classic", "h264"), number, lambda old: seal(first_byte + old[1:-2])))


def test_a_foreign_stream_is_refused_without_reading_it_all():
    source = clips.pan(32, 32, 1)
    (packet,) = base.encode(H264, source.frames, source.format, crf=30, bitrate=None, threads=1, options={})
    with pytest.raises(StreamError, match=r"no sr-codec side information.*enhance"):
        decode_packets(H264, itertools.repeat(packet))


@pytest.mark.parametrize("number", [0, 2])
def test_a_size_past_the_limit_is_refused(number):
    huge = rewrite(format=replace(clip().format, width=1 << 30, height=1 << 30))
    with pytest.raises(StreamError, match="limit of 8192x8192"):
        decode("h264", tamper("h264", stream("classic", "h264"), number, huge))


def test_the_limit_can_be_set():
    assert len(decode("h264", stream("classic", "h264"), max_size=(128, 64))) == FRAMES
    with pytest.raises(StreamError, match="128x64, past the size limit of 128x63"):
        decode_packets(H264, stream("classic", "h264"), max_size=(128, 63))


def test_a_base_that_never_decodes_is_an_error():
    first = stream("classic", "h264")[0]
    with pytest.raises(StreamError, match="no frame"):
        decode("h264", [replace(first, data=first.data.removeprefix(H264.headers(first.data)))])


def test_an_endless_stream_is_read_lazily_and_closing_ends_the_threads():
    before = threading.active_count()
    video = decode_packets(H264, itertools.cycle(stream("classic", "h264")), threads=2)
    assert len(list(itertools.islice(video, 50))) == 50
    video.close()
    assert threading.active_count() == before


def test_the_decoder_imports_nothing_from_the_encoder():
    code = (
        "import sys, sr_codec.pipeline.decoding, sr_codec.classic.decoder, sr_codec.adaptive.decoder;"
        "sys.exit(any(name.endswith(('adaptive.encoder', 'classic.encoder', 'measure')) for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-P", "-c", code], check=False).returncode == 0
