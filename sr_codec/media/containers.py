"""The containers that we write, what each can hold, and how each video codec is carried."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class ContainerKind:
    """One output container. A set of codecs that is None stands for whatever FFmpeg's muxer takes."""

    muxer: str
    video: frozenset[str]
    audio: frozenset[str] | None
    audio_encoder: str
    """For audio that cannot be copied."""
    subtitles: frozenset[str]
    subtitle_encoder: str | None
    """For text subtitles that cannot be copied."""
    has_tags: bool = True
    """Whether it holds tags, rotation, chapters and HDR metadata."""
    has_attachments: bool = False
    has_covers: bool = False
    stereo_modes: frozenset[int] = frozenset()
    """The packings of stereo 3D that it can state, by Matroska's numbers."""
    is_quicktime: bool = False
    """MP4's parent format, which is treated as MP4 but has a muxer of its own."""

    @property
    def ffmpeg_format(self) -> str:
        return "mov" if self.is_quicktime else self.muxer

    @property
    def is_matroska(self) -> bool:
        return self.muxer in ("matroska", "webm")


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


CONTAINERS = {
    ".mp4": ContainerKind(
        "mp4",
        _names("h264 mpeg4 hevc av1"),
        _names("aac mp3 ac3 eac3 alac flac opus dts"),
        "aac",
        _names("mov_text dvd_subtitle"),
        "mov_text",
        has_covers=True,
        stereo_modes=frozenset((1, 3)),
    ),
    ".mkv": ContainerKind(
        "matroska",
        _names("h264 mpeg4 hevc av1 ffv1"),
        None,
        "flac",
        _names("subrip ass webvtt dvd_subtitle dvb_subtitle hdmv_pgs_subtitle"),
        "subrip",
        has_attachments=True,
        stereo_modes=frozenset(range(1, 15)),
    ),
    ".webm": ContainerKind(
        "webm",
        _names("av1"),
        _names("opus vorbis"),
        "libopus",
        _names("webvtt"),
        "webvtt",
        stereo_modes=frozenset((1, 2, 3, 11)),
    ),
    ".ts": ContainerKind(
        "mpegts",
        _names("h264 mpeg4 hevc"),
        _names("aac aac_latm mp2 mp3 ac3 eac3 opus dts"),
        "aac",
        _names("dvb_subtitle"),
        None,
        has_tags=False,
    ),
}

CONTAINERS[".mov"] = replace(
    CONTAINERS[".mp4"],
    video=_names("h264 mpeg4 hevc"),
    audio=_names("aac mp3 ac3 eac3 alac pcm_s16le pcm_s16be pcm_s24le pcm_s24be"),
    subtitles=_names("mov_text"),
    has_covers=False,
    stereo_modes=frozenset(),
    is_quicktime=True,
)

BROWSER_MP4 = replace(
    CONTAINERS[".mp4"],
    video=_names("h264 av1"),
    audio=_names("aac flac opus"),
    subtitles=frozenset(),
    subtitle_encoder=None,
    has_covers=False,
)
"""An MP4 with only what browsers play through Media Source Extensions, which take no MP3 in it."""


@dataclass(frozen=True)
class Carriage:
    """How a video codec's packets sit in containers."""

    matroska_id: str
    to_raw: str = "null"
    """The bitstream filter that turns a container's packets into those of the raw stream."""
    allows_new_parameter_sets: bool = False
    """Whether MP4 has a sample entry under which they may change within the track."""


CARRIAGE = {
    "h264": Carriage("V_MPEG4/ISO/AVC", "h264_mp4toannexb", allows_new_parameter_sets=True),
    "hevc": Carriage("V_MPEGH/ISO/HEVC", "hevc_mp4toannexb", allows_new_parameter_sets=True),
    "mpeg4": Carriage("V_MPEG4/ISO/ASP", "dump_extra"),
    "av1": Carriage("V_AV1"),
    "ffv1": Carriage("V_FFV1"),
}
