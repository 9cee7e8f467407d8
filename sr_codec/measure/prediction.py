"""What an encode would give, and whether it would pay, from samples of the video."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sr_codec import base
from sr_codec.api.default_codec import codec_for
from sr_codec.api.summary import Progress
from sr_codec.api.targets import quality, size
from sr_codec.api.targets.overhead import Overhead, overhead_of
from sr_codec.api.targets.passes import require_file
from sr_codec.api.targets.samples import OwnCoder, Samples
from sr_codec.api.targets.survey import Survey, usual_crf
from sr_codec.base.codec import OWN_KEY_INTERVAL
from sr_codec.errors import SettingsError
from sr_codec.frame import Frame, Packet, Planes, VideoFormat
from sr_codec.measure import anchors
from sr_codec.media import InputOptions, PathLike, open_source
from sr_codec.media.destination import is_link
from sr_codec.media.failures import reporting_ffmpeg_errors
from sr_codec.media.packet_writer import check_packet_output
from sr_codec.pipeline.encoding import check_settings
from sr_codec.settings import EncodeSettings

_WORTH_SAVING = 0.05
_USUAL_VMAF = 80
_BITRATE_SLOWDOWN = 1.5  # the base is coded again until it meets the rate


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """What `predict` expects of an encode. A saving is a share of the video bytes at equal VMAF, and may be negative.

    Attributes:
        file_bytes: The whole file, with its other tracks.
        video_bytes: The base stream with its side information.
        vmaf: The mean over the decoded frames.
        crf: The CRF that gives these figures, whether it was asked for or not.
        encode_s: The time to encode in one process on this machine, if no pass has to be repeated.
        x264_saving_share: The saving over plain x264 at full size.
        plain_saving_share: The saving over the base codec's own encoder at full size, which for H.264 is the same.
        plain_crf: The CRF at which that encoder gives this VMAF.
    """

    file_bytes: int
    video_bytes: int
    vmaf: float
    crf: float
    encode_s: float
    x264_saving_share: float
    plain_saving_share: float
    plain_crf: float

    @property
    def pays(self) -> bool:
        """False if plain ffmpeg would do about as well, or better."""
        return min(self.x264_saving_share, self.plain_saving_share) >= _WORTH_SAVING


def predict(
    source: PathLike,
    output: PathLike,
    settings: EncodeSettings | None = None,
    *,
    options: InputOptions | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Predict what `encode` would make of the same arguments. `output` only names the container, and is not touched.

    `source` must be a file. `progress` hears of the frames of the samples, whose total is not known.
    """
    settings = settings or EncodeSettings(codec=codec_for(output))
    if settings.latency is not None or settings.max_rate is not None or is_link(output):
        raise SettingsError("--dry-run predicts a file without a ceiling: not --latency, --max-rate, - or a URL")
    check_settings(settings)
    check_packet_output(output, base.codec_named(settings.codec), force=True, source=source)
    with reporting_ffmpeg_errors(source), open_source(source, options, threads=settings.threads) as video:
        require_file(video, "--dry-run")
        check_settings(settings, video.format)
        quality.require_vmaf(video, "--dry-run")
        with tempfile.TemporaryDirectory(prefix="sr-codec-") as folder:
            overhead = overhead_of(video, settings, Path(folder), Path(output).suffix)
        samples, started = Samples(video, settings.threads, progress), time.monotonic()
        survey = Survey(samples, OwnCoder(samples, settings))
        crf = _find_crf(samples, survey, settings, overhead)
        encode_s = _encoding_time(survey, settings, time.monotonic() - started)
        video_bytes, vmaf = survey.bytes_at(crf), survey.vmaf_at(crf)
        qp = base.codec_named(settings.codec).qp_of(crf)
        plain = {name: _plain(samples, name, vmaf, qp) for name in dict.fromkeys(("h264", settings.codec))}
    return Prediction(
        file_bytes=round(overhead.file_bytes(video_bytes)),
        video_bytes=round(video_bytes),
        vmaf=vmaf,
        crf=crf,
        encode_s=encode_s,
        x264_saving_share=1 - video_bytes / plain["h264"][1],
        plain_saving_share=1 - video_bytes / plain[settings.codec][1],
        plain_crf=plain[settings.codec][0],
    )


def _find_crf(samples: Samples, survey: Survey, settings: EncodeSettings, overhead: Overhead) -> float:
    codec = base.codec_named(settings.codec)
    if settings.min_vmaf is not None:
        _, aim, _ = quality.window(settings.min_vmaf)
        return survey.crf_for_vmaf(aim, usual_crf(codec, aim))
    if settings.max_bytes is not None:
        room = size.room_for_video(samples.video, settings.max_bytes, overhead.fixed_bytes)
        return survey.crf_for_bytes(size.AIM * overhead.video_within(room), usual_crf(codec, _USUAL_VMAF))
    if settings.bitrate is not None:
        return survey.crf_for_bytes(settings.bitrate / 8 * overhead.duration_s, usual_crf(codec, _USUAL_VMAF))
    crf = codec.default_crf if settings.crf is None else settings.crf
    survey.run_trial(crf)
    return crf


def _encoding_time(survey: Survey, settings: EncodeSettings, search_s: float) -> float:
    last = survey.trials[-1]
    if settings.min_vmaf is not None:
        return search_s + last.encode_s + last.check_s
    has_rate = settings.max_bytes is not None or settings.bitrate is not None
    return last.encode_s * (_BITRATE_SLOWDOWN if has_rate and settings.mode != "classic" else 1)


def _plain(samples: Samples, codec_name: str, vmaf: float, first_qp: float) -> tuple[float, float]:
    """The CRF and the video bytes with which a plain encode reaches this VMAF."""
    coder = _PlainCoder(codec_name, samples.video.format)
    survey = Survey(samples, coder)
    crf = survey.crf_for_vmaf(vmaf, coder.codec.crf_of(first_qp))
    return crf, survey.bytes_at(crf)


class _PlainCoder:
    """A standard encoder at full size, as a sweep's anchor."""

    def __init__(self, codec_name: str, format: VideoFormat) -> None:
        self.codec, self.key_interval = base.codec_named(codec_name), OWN_KEY_INTERVAL
        self._format, self._settings = format, anchors.PlainSettings(codec_name)

    def prepare(self, crf: float) -> None:
        """A plain encode chooses nothing for the whole video."""

    def encode(self, frames: Sequence[Frame], crf: float) -> Iterable[Packet]:
        return anchors.encode(frames, self._format, replace(self._settings, crf=crf))

    def decode(self, packets: list[Packet]) -> Iterable[Planes]:
        return anchors.decode(packets, self._format, self._settings)
