"""A base encoder that works harder stays within what hardware plays, and within what the user asked for."""

import clips
import pytest
from stock import ffprobe

from sr_codec import base
from sr_codec.base.codec import Effort


def stream_facts(path, clip, effort, **options):
    codec = base.codec_named("h264")
    packets = base.encode(
        codec, clip.frames, clip.format, crf=40, bitrate=None, threads=1, options=options, effort=effort
    )
    path.write_bytes(b"".join(packet.data for packet in packets))
    return ffprobe(path, "stream=profile,level,has_b_frames")["streams"][0]


def test_full_hd_stays_at_level_4(tmp_path):
    assert stream_facts(tmp_path / "a.h264", clips.still(1920, 1080, 1, detail=0.02), Effort.SLOW)["level"] == 40


@pytest.mark.parametrize("options", [{"profile": "baseline"}, {"preset": "ultrafast"}, {"bf": "0"}])
def test_the_users_options_overrule_the_effort(tmp_path, options):
    assert stream_facts(tmp_path / "a.h264", clips.pan(), Effort.SLOW)["has_b_frames"]
    assert not stream_facts(tmp_path / "a.h264", clips.pan(), Effort.SLOW, **options)["has_b_frames"]
