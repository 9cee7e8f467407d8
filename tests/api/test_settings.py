import dataclasses
import json
import pickle

import pytest

from sr_codec import InputOptions, SweepSettings, base
from sr_codec.cli.parsing import parse_base_option, parse_bitrate, parse_scale, parse_size
from sr_codec.errors import SettingsError
from sr_codec.media import containers, opening
from sr_codec.settings import CLASSIC_CODECS, CODECS, EncodeSettings


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mode": "best"}, "mode must be adaptive or classic, not 'best'"),
        ({"codec": "vp9"}, "codec must be h264, mpeg4, hevc or av1, not 'vp9'"),
        ({"preset": "placebo"}, "preset must be fast, medium or slow"),
        ({"crf": -1}, "crf must be a number from 0"),
        ({"crf": float("nan")}, "crf must be"),
        ({"crf": "23"}, "crf must be"),
        ({"crf": 23, "bitrate": 500_000}, "exclude each other"),
        ({"bitrate": 500}, "bitrate must be a whole number from 1000"),
        ({"scale": 5}, "scale must be auto, per-shot or a number from 1 to 4, not 5"),
        ({"max_base": (1280,)}, "max_base must be a width and a height"),
        ({"keyint": 0}, "keyint must be"),
        ({"threads": True}, "threads must be"),
        ({"keep_frames": "no"}, "keep_frames must be"),
        ({"base_options": {"bf": 3}}, "base_options must be"),
        ({"mode": "classic", "codec": "av1"}, "h264 or mpeg4 in classic mode"),
        ({"mode": "classic", "preset": "slow"}, "preset 'slow' needs adaptive mode"),
        ({"mode": "classic", "scale": 3}, "scale 3 needs adaptive mode"),
        ({"mode": "classic", "max_base": (640, 360)}, "max_base .* needs adaptive mode"),
        ({"mode": "classic", "keyint": 60}, "keyint 60 needs adaptive mode"),
    ],
)
def test_a_bad_value_is_named(options, words):
    with pytest.raises(SettingsError, match=words):
        EncodeSettings(**options)


def test_settings_cannot_change_and_can_travel():
    options = {"bf": "3"}
    settings = EncodeSettings(max_base=[640, 360], base_options=options)
    options["bf"] = "4"
    with pytest.raises(TypeError):
        settings.base_options["bf"] = "5"
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.crf = 1
    assert {settings, pickle.loads(pickle.dumps(settings))} == {settings}
    assert json.loads(json.dumps(dataclasses.asdict(settings)))["base_options"] == {"bf": "3"}


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (parse_bitrate, "500k", 500_000),
        (parse_bitrate, "1.5M", 1_500_000),
        (parse_bitrate, "64000", 64_000),
        (parse_size, "1280x720", (1280, 720)),
        (parse_scale, "per-shot", "per-shot"),
        (parse_scale, "1.5", 1.5),
        (parse_scale, "4/3", 4 / 3),
        (parse_base_option, "x264-params=ref=1", ("x264-params", "ref=1")),
    ],
)
def test_text_is_parsed(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "texts"),
    [
        (parse_bitrate, ["", "fast", "-1k", "500", "1e9", "9999M"]),
        (parse_size, ["720p", "0x10", "1x2x3"]),
        (parse_scale, ["half", "nan", "0.5", "1/0"]),
        (parse_base_option, ["ref", "=1"]),
    ],
)
def test_bad_text_is_refused(parse, texts):
    for text in texts:
        with pytest.raises(SettingsError, match="must be"):
            parse(text)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (InputOptions, {"start": "1:30"}, "start must be 0 seconds or more, not '1:30'"),
        (InputOptions, {"duration": float("nan")}, "duration must be more than 0 seconds"),
        (InputOptions, {"size": "640x480"}, "size must be a width and a height"),
        (InputOptions, {"max_size": None}, "max_size must be a width and a height"),
        (SweepSettings, {"systems": ["full-medium"]}, "not 'full-medium'"),
        (SweepSettings, {"vmaf": "no"}, "vmaf must be True or False"),
    ],
)
def test_other_options_are_checked_alike(make, options, words):
    with pytest.raises(SettingsError, match=words):
        make(**options)


def test_sizes_given_as_lists_can_be_hashed():
    assert {InputOptions(size=[64, 48]), SweepSettings(max_base=[64, 48])} == {
        InputOptions(size=(64, 48)),
        SweepSettings(max_base=(64, 48)),
    }


def test_the_tables_outside_base_know_every_base_codec():
    codecs = base.CODECS.values()
    assert tuple(base.CODECS) == CODECS
    assert tuple(codec.name for codec in codecs if codec.has_paper_gop) == CLASSIC_CODECS
    assert set(CODECS) <= containers.CARRIAGE.keys() & containers.CONTAINERS[".mkv"].video
    assert {codec.raw_format for codec in codecs} == opening._RAW_STREAM_SIGNATURES.keys()
