import functools
import os
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import clips
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sr_codec import base
from sr_codec.errors import SettingsError
from sr_codec.frame import Colour

every_codec = pytest.mark.parametrize("codec", base.CODECS.values(), ids=base.CODECS)
paper_codecs = pytest.mark.parametrize("codec", [c for c in base.CODECS.values() if c.has_paper_gop], ids=repr)
TRAPS = [b"\0", b"\0\0", b"\0\0\1", b"\0\0\3", b"\0\0\1\xb6", b"\0\0\1\x65", b"\x80", b"\xff" * 253, b"\1" * 254]
payloads = st.lists(st.sampled_from(TRAPS) | st.binary(max_size=8), max_size=8).map(b"".join)


def encode(codec, clip, **changes):
    arguments = {"crf": 28, "bitrate": None, "threads": 1, "options": {}, **changes}
    return list(base.encode(codec, clip.frames, clip.format, **arguments))


def decode(codec, packets, **options):
    return list(base.decode(codec, packets, **{"threads": 1, **options}))


def lumas(frames):
    return [frame.planes[0] for frame in frames]


def size(packets):
    return sum(len(packet.data) for packet in packets)


@functools.cache
def sample(codec):
    packets = encode(codec, clips.pan(64, 64, 5))
    return packets, lumas(decode(codec, packets))


@every_codec
@given(payload=payloads)
@example(payload=b"")
@example(payload=bytes(600))
@example(payload=b"\7" * 239)  # with the UUID, an SEI size of exactly 255
@example(payload=b"\7" * 508)  # two full runs of byte stuffing
def test_any_payload_comes_back_and_leaves_the_pictures_alone(codec, payload):
    packets, pictures = sample(codec)
    carrying = [replace(packet, data=codec.embed(packet.data, payload)) for packet in packets]
    assert [codec.extract(packet.data) for packet in carrying] == [[payload]] * len(packets)
    assert np.array_equal(lumas(decode(codec, carrying)), pictures)


@given(payload=payloads)
@example(payload=b"\x80\0\0\3")
def test_mpeg4_user_data_follows_the_gov_header_and_never_holds_23_zero_bits(payload):
    codec = base.codec_named("mpeg4")
    *_, gov, user_data, vop = codec.embed(sample(codec)[0][0].data, payload).split(b"\0\0\1")
    assert (gov[0], user_data[0], vop[0]) == (0xB3, 0xB2, 0xB6)
    assert "0" * 23 not in "".join(f"{byte:08b}" for byte in user_data)


@pytest.mark.parametrize("name", ["h264", "hevc"])
@given(payload=payloads)
def test_ffmpeg_reads_the_same_sei(name, payload):
    codec = base.codec_named(name)
    decoder = av.CodecContext.create(name, "r")
    (picture,) = decoder.decode(av.Packet(codec.embed(sample(codec)[0][0].data, payload))) + decoder.decode(None)
    assert bytes(picture.side_data["SEI_UNREGISTERED"])[16:] == payload


@every_codec
@given(data=st.data())
def test_extraction_takes_any_bytes(codec, data):
    whole = codec.embed(sample(codec)[0][0].data, b"message")
    cut = whole[: data.draw(st.integers(0, 150))] + data.draw(payloads)
    assert all(len(payload) <= len(cut) for payload in codec.extract(cut))


@every_codec
def test_overhead_and_headers_are_as_stated(codec):
    data = sample(codec)[0][0].data
    carrying = codec.embed(data, b"message")
    assert len(carrying) - len(data) == len(b"message") + codec.overhead_bytes
    assert codec.headers(carrying) == codec.headers(data) != b""


@every_codec
def test_there_is_no_banner(codec):
    data = b"".join(packet.data for packet in sample(codec)[0])
    assert not any(word in data for word in (b"x264", b"x265", b"Lavc"))


@every_codec
@pytest.mark.parametrize("rate", [{}, {"crf": None, "bitrate": 100_000}], ids=["crf", "bitrate"])
def test_key_frames_are_where_asked_and_start_a_closed_gop(codec, rate):
    packets = encode(codec, clips.cut(64, 64, 12, at=3), keys={7}, **rate)
    assert [index for index, packet in enumerate(packets) if packet.key] == [0, 7]
    assert np.array_equal(lumas(decode(codec, packets[7:])), lumas(decode(codec, packets))[7:])


@pytest.mark.parametrize("name", ["h264", "mpeg4"])
def test_the_encoder_adds_key_frames_only_when_left_to(name):
    codec, clip = base.codec_named(name), clips.still(16, 16, 610)
    assert sum(packet.key for packet in encode(codec, clip)) == 1
    assert sum(packet.key for packet in encode(codec, clip, keys=None)) == 3


@every_codec
@pytest.mark.parametrize("threads", [1, 3])
def test_encodes_of_other_sizes_and_qualities_can_follow_one_another(codec, threads):
    parts = [encode(codec, clips.pan(side, 64, 6), crf=crf) for side, crf in ((64, 20), (96, 35), (96, 25))]
    joined = lumas(decode(codec, [packet for part in parts for packet in part], threads=threads))
    apart = [luma for part in parts for luma in lumas(decode(codec, part))]
    assert all(np.array_equal(a, b) for a, b in zip(joined, apart, strict=True))


@every_codec
def test_times_pass_through_and_do_not_steer_the_rate_control(codec):
    clip = clips.pan(64, 64, 5)
    uneven = [replace(f, time=Fraction(n * n, 7), duration=Fraction(2 * n + 1, 7)) for n, f in enumerate(clip.frames)]
    packets = encode(codec, replace(clip, frames=uneven))
    assert [packet.data for packet in packets] == [packet.data for packet in sample(codec)[0]]
    shown = [(frame.packet.time, frame.packet.duration) for frame in decode(codec, packets)]
    assert shown == [(frame.time, frame.duration) for frame in uneven]


@pytest.mark.parametrize("codec", [c for c in base.CODECS.values() if 10 in c.bit_depths], ids=repr)
def test_ten_bits_colour_and_aspect_reach_the_stream(codec):
    clip = clips.pan(64, 64, 2, bit_depth=10)
    format = replace(clip.format, colour=Colour(9, 16, 9, True), pixel_aspect=Fraction(1137, 800))
    packets = encode(codec, replace(clip, format=format), crf=10)
    assert clips.psnr_db(lumas(decode(codec, packets)), lumas(clip.frames), 10) > 38
    decoder = av.CodecContext.create(codec.decoder, "r")
    (picture,) = decoder.decode(av.Packet(packets[0].data)) + decoder.decode(None)
    assert (picture.color_primaries, picture.color_trc, picture.colorspace, picture.color_range) == (9, 16, 9, 2)
    if codec.name != "av1":  # which has no field for it
        assert decoder.sample_aspect_ratio == Fraction(1137, 800)


@paper_codecs
@pytest.mark.parametrize(
    "kinds", ["I", "IP", "IBP", "IBBPP", "IBBPBP", "IBBPBBI", "IBBPBBIBBPP", "IBBPBBIBBPBP", "IBBPBBIBBPBBIBBP"]
)
def test_the_papers_pattern_holds_across_a_cut(codec, kinds):
    frames = decode(codec, encode(codec, clips.cut(32, 32, len(kinds)), paper_gop=True))
    assert "".join(frame.kind for frame in frames) == kinds


@paper_codecs
def test_a_base_option_may_not_break_the_papers_pattern(codec):
    options = {codec.params_option: "bframes=0"} if codec.params_option else {"bf": "0"}
    with pytest.raises(SettingsError, match="IBBPBB"):
        encode(codec, clips.pan(32, 32, 7), paper_gop=True, options=options)


@paper_codecs
def test_vectors_follow_the_motion(codec):
    frames = decode(codec, encode(codec, clips.pan(96, 96, 4, step=(1, 0)), paper_gop=True), vectors=True)
    vectors = frames[3].vectors
    assert np.median(vectors["motion_x"] / vectors["motion_scale"]) == -3


@every_codec
def test_a_higher_crf_gives_fewer_bytes(codec):
    clip = clips.noise(64, 64, 3)
    sizes = [size(encode(codec, clip, crf=crf)) for crf in (20, 32, 44)]
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("bitrate", [60_000, 250_000])
def test_mpeg4_meets_a_bitrate_from_the_start(bitrate):
    clip = clips.mixed(128, 96, 16)
    packets = encode(base.codec_named("mpeg4"), clip, crf=None, bitrate=bitrate, paper_gop=True)
    assert 8 * size(packets) * 30 / 16 == pytest.approx(bitrate, rel=0.1)


def test_mpeg4_takes_crf_on_the_scale_of_x264():
    clip = clips.pan(96, 96, 7)
    for crf in (18, 30):
        h264, mpeg4 = (
            clips.psnr_db(lumas(decode(codec, encode(codec, clip, crf=crf))), lumas(clip.frames))
            for codec in map(base.codec_named, ("h264", "mpeg4"))
        )
        assert abs(h264 - mpeg4) < 3


@every_codec
@pytest.mark.parametrize("rate", [Fraction(1, 10), Fraction(120000, 1001), Fraction(1000)], ids=str)
def test_the_smallest_picture_at_unusual_rates(codec, rate):
    clip = clips.pan(codec.min_side, codec.min_side, 2)
    assert len(decode(codec, encode(codec, replace(clip, format=replace(clip.format, frame_rate=rate))))) == 2


def test_a_width_at_which_x265_corrupts_the_heap_is_refused():
    with pytest.raises(SettingsError, match="48x64"):
        encode(base.codec_named("hevc"), clips.pan(48, 64, 2))


@every_codec
def test_unknown_options_are_refused(codec):
    with pytest.raises(SettingsError, match="nonsense"):
        base.check_options(codec, {"nonsense": "1"})
    if codec.params_option:
        for _ in range(2):  # PyAV hides a log line that repeats
            with pytest.raises(SettingsError, match="nonsense"):
                base.check_options(codec, {codec.params_option: "nonsense=1"})


@every_codec
@pytest.mark.parametrize(("option", "setting"), [("crf", "crf"), ("b", "bitrate"), ("g", "keyint")])
def test_options_that_we_set_point_to_our_setting(codec, option, setting):
    with pytest.raises(SettingsError, match=f"its own {setting} setting"):
        base.check_options(codec, {option: "5"})


def test_a_bad_value_is_named():
    with pytest.raises(SettingsError, match="libx265 refuses the base options preset=bogus"):
        base.check_options(base.codec_named("hevc"), {"preset": "bogus"})


@every_codec
def test_threads_lose_no_frame_from_before_a_bad_key_frame(codec):
    packets = encode(codec, clips.pan(128, 64, 18), keys={9})
    key = [n for n, packet in enumerate(packets) if packet.key][1]
    packets[key] = replace(packets[key], data=packets[key].data[: len(packets[key].data) // 2])
    shown = {frame.packet.time for frame in base.decode(codec, packets, threads=4)}
    assert shown >= {packet.time for packet in packets[:key]}


def test_the_librarys_own_options_add_to_ours():
    codec = base.codec_named("h264")
    packets = encode(codec, clips.still(16, 16, 260), options={"x264-params": "bframes=0"})
    assert sum(packet.key for packet in packets) == 1
    assert "B" not in [frame.kind for frame in decode(codec, packets)]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_svt_av1_leaves_no_real_time_thread():
    clip = clips.pan(64, 64, 2)
    running = base.encode(
        base.codec_named("av1"), clip.frames, clip.format, crf=30, bitrate=None, threads=1, options={}
    )
    next(running)
    assert os.SCHED_FIFO not in {os.sched_getscheduler(int(task.name)) for task in Path("/proc/self/task").iterdir()}
    list(running)


@every_codec
def test_encoders_are_silent(codec, capfd):
    encode(codec, clips.pan(64, 64, 2))
    assert capfd.readouterr() == ("", "")


@every_codec
def test_pictures_past_the_limit_are_not_decoded(codec, caplog):
    assert decode(codec, sample(codec)[0], max_pixels=32 * 32) == []
    assert len(caplog.records) == 1


@every_codec
def test_a_step_on_the_common_scale_changes_the_rate_alike_for_every_codec(codec):
    clip = clips.mixed(192, 128, 17)
    crfs = [codec.crf_of(qp) for qp in (22, 28, 34, 40)]
    sizes = [sum(len(packet.data) for packet in encode(codec, clip, crf=crf)) for crf in crfs]
    assert [codec.qp_of(crf) for crf in crfs] == pytest.approx([22, 28, 34, 40])
    assert all(1.25 < ratio < 3 for ratio in np.divide(sizes[:-1], sizes[1:]))
    assert (codec.coarser(crfs[0], -99), codec.coarser(crfs[0], 99)) == (1, codec.crf_range[1])
    assert codec.coarser(codec.crf_range[0], -1) == codec.crf_range[0]
