from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import packets
import pytest

from sr_codec.errors import InputError, SettingsError
from sr_codec.frame import Colour
from sr_codec.pipeline.encoding import check_settings, encode_frames
from sr_codec.settings import EncodeSettings

CLIP = clips.pan(32, 32, 5)
SETTINGS = EncodeSettings(mode="classic", threads=1)


def encode(frames, format=CLIP.format):
    return list(encode_frames(frames, format, SETTINGS))


def test_a_codec_without_ten_bits_names_one_with():
    with pytest.raises(SettingsError, match=r"mpeg4 cannot hold 10-bit.*h264"):
        encode_frames([], replace(CLIP.format, bit_depth=10), replace(SETTINGS, codec="mpeg4"))


def test_crf_is_checked_against_the_codec():
    check_settings(EncodeSettings(codec="av1", crf=60))
    with pytest.raises(SettingsError, match="0 to 51 for h264, not 60"):
        check_settings(EncodeSettings(crf=60))


@pytest.mark.parametrize(
    "change",
    [
        {"width": 0},
        {"bit_depth": 12},
        {"frame_rate": Fraction(0)},
        {"frame_rate": 29.97},
        {"pixel_aspect": Fraction(1, 1 << 40)},
        {"rotation": 720},
        {"colour": Colour(300)},
    ],
    ids=str,
)
def test_an_impossible_format_is_refused_at_once(change):
    with pytest.raises(InputError):
        encode_frames([], replace(CLIP.format, **change), SETTINGS)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": np.zeros((32, 30), np.uint8)}, "frame 1's Y plane"),
        ({"v": np.zeros((16, 16), np.float32)}, "frame 1's V plane"),
        ({"time": Fraction(0)}, "times must rise"),
    ],
)
def test_a_bad_frame_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        encode([CLIP.frames[0], replace(CLIP.frames[1], **change)])


def test_samples_must_fit_the_depth():
    deep = clips.pan(32, 32, 1, bit_depth=10)
    with pytest.raises(InputError, match="does not fit 10 bits"):
        encode([replace(deep.frames[0], u=deep.frames[0].u << 6)], deep.format)


def test_no_frames_is_an_error():
    with pytest.raises(InputError, match="no frames"):
        encode([])


def test_times_rounded_to_milliseconds_cost_nothing():
    rounded = [replace(f, time=round(f.time, 3), duration=Fraction(33, 1000)) for f in CLIP.frames]
    assert encode(rounded) == encode(CLIP.frames)


def test_a_caller_may_reuse_its_buffers():
    def refilled():
        shared = [plane.copy() for plane in CLIP.frames[0].planes]
        for frame in CLIP.frames:
            for target, plane in zip(shared, frame.planes, strict=True):
                target[...] = plane
            yield replace(frame, y=shared[0], u=shared[1], v=shared[2])

    assert encode(refilled()) == encode(CLIP.frames)


@pytest.mark.parametrize("mode", ["classic", "adaptive"])
def test_uneven_times_come_back_even_from_a_raw_stream(mode):
    times = [Fraction(ms, 1000) for ms in (0, 41, 50, 900, 7156)]
    frames = [replace(frame, time=time) for frame, time in zip(CLIP.frames, times, strict=True)]
    coded = packets.untimed(packets.encode(mode, "h264", replace(CLIP, frames=frames)))
    assert packets.times(packets.decode("h264", coded)) == times
