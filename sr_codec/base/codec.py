"""The seam: what a base codec must tell the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from sr_codec import _side_info

PAPER_KEY_INTERVAL = 6
PAPER_B_FRAMES = 2
OWN_KEY_INTERVAL = 250
FINEST_LOSSY_CRF = 1
"""Below it x264 is lossless, in a profile that ordinary hardware does not play."""
BUCKET_START = 0.9
MAX_REORDERING = 2
"""The most packets by which a frame of a live stream is decoded after its turn to be shown."""


class Effort(Enum):
    """How hard the encoder works. Adaptive mode's small bases make slow settings cheap."""

    PLAIN = auto()
    """The encoder's own default."""
    LEAST = auto()
    """For live video on a machine that cannot keep up."""
    DRAFT = auto()
    FAST = auto()
    MEDIUM = auto()
    SLOW = auto()


@dataclass(frozen=True)
class Bucket:
    """A leaky bucket (VBV) of `size` bits, which refills by `rate` bits a second. Each frame's bits come out of it."""

    rate: int
    size: int
    start: float = BUCKET_START
    """How full it is at first, from 0 to 1."""
    steer: Callable[[], int] | None = None
    """Asked before each frame for the rate from then on. Only for a bitrate, and a codec that `follows_rate`."""


@dataclass(frozen=True)
class Delay:
    """Limits for live video: a packet leaves once `look_ahead` more frames have entered."""

    look_ahead: int
    b_frames: int


@dataclass(frozen=True)
class Tuning:
    """What one encode asks of the encoder. Exactly one of `crf` and `bitrate` is set."""

    crf: float | None
    bitrate: int | None
    threads: int
    paper_gop: bool = False
    stillness: float | None = None
    """The still share of the picture, from 0 to 1, to spread the bits by; None leaves that to the encoder."""
    effort: Effort = Effort.PLAIN
    pixels: int = 1
    """Of a picture, in whole macroblocks."""
    own_keys: bool = False
    """The encoder places key frames as it does by default, at most 250 frames apart."""
    frugality: float = 1.0
    """For a codec that needs priming: the factor by which to cut the bits that its first frames would get."""
    bucket: Bucket | None = None
    """With a bitrate, the rate is constant and the bucket's. With a CRF, the bucket caps it."""
    delay: Delay | None = None


class BaseCodec(ABC):
    """One standard codec: its limits, its encoder's options, and where a message goes in its packets."""

    name: str
    label: str
    """The encoder, as people call it."""
    encoder: str
    decoder: str
    library_number: int
    """Its `sr_base_codec` in the decoder library, which finds the messages in its packets."""
    raw_format: str
    """FFmpeg's muxer and demuxer for the raw stream."""
    raw_suffixes: tuple[str, ...]
    bit_depths: tuple[int, ...] = (8, 10)
    crf_scale: tuple[tuple[float, float], ...] = ((0, 0), (51, 51))
    """Pairs of a CRF and the like QP of H.264, from the lowest CRF to the highest, with straight lines between."""
    default_crf: float
    min_side: int = 2
    max_side: int = 16384
    """Sides must also be even."""
    overhead_bytes: int
    """What a short message costs in the raw stream beyond its payload."""
    prefilters: bool = False
    """The encoder has a temporal filter of its own."""
    smooths: bool = False
    """Large transforms and strong loop filters leave blur and ringing, where older codecs leave blocks."""
    has_paper_gop: bool = False
    forces_keys: bool = True
    """The encoder obeys a request for a key frame in every rate mode; otherwise it is restarted there."""
    needs_priming: bool = False
    """The encoder's rate control starts blind, and is far off for seconds unless told how hard the video is."""
    has_bucket: bool = False
    """The encoder obeys a `Bucket`."""
    follows_rate: bool = False
    """The bucket's rate can change while the encoder runs."""
    live_lag: int | None = None
    """Frames that the encoder holds beyond the look-ahead of a `Delay`; None if it cannot obey one."""
    delay_options: tuple[str, ...] = ()
    """Those of its options by which it obeys one."""
    drains_vectors: bool = True
    """FFmpeg's decoder exports the vectors of the frames that it releases at the end of the stream."""
    exports_b_vectors: bool = True
    """FFmpeg's decoder exports the vectors of B frames. If not, they stay unused even when a later FFmpeg does."""
    states_aspect: bool = True
    """The raw stream can give a pixel aspect."""
    stalls: bool = False
    """After a bad or lost key frame, the decoder can refuse all that follows until it is reopened."""
    params_option: str | None = None
    """The option that holds the encoder library's own `name=value:...` list."""
    superseded: Mapping[str, tuple[str, ...]] = {}
    """For an option that a user may give, those of ours that would undo it."""
    decoder_options: Mapping[str, str] = {}

    @property
    def crf_range(self) -> tuple[float, float]:
        return self.crf_scale[0][0], self.crf_scale[-1][0]

    def clamped(self, crf: float) -> float:
        low, high = self.crf_range
        return min(max(crf, low), high)

    def qp_of(self, crf: float) -> float:
        """Return the CRF on a scale where each step changes the rate by the same factor, as H.264's QP does."""
        crfs, qps = zip(*self.crf_scale, strict=True)
        return float(np.interp(crf, crfs, qps))

    def crf_of(self, qp: float) -> float:
        """Return the inverse of `qp_of`, within the codec's range."""
        crfs, qps = zip(*self.crf_scale, strict=True)
        return float(np.interp(qp, qps, crfs))

    def coarser(self, crf: float, qp_steps: float) -> float:
        """No number of steps leads below `FINEST_LOSSY_CRF`; only a user's own CRF does."""
        return max(self.crf_of(self.qp_of(crf) + qp_steps), min(crf, FINEST_LOSSY_CRF))

    @abstractmethod
    def encoder_options(self, tuning: Tuning) -> dict[str, str]:
        """FFmpeg's options for the encoder, which places no key frame of its own unless `tuning` says so."""

    @abstractmethod
    def embed(self, data: bytes, payload: bytes) -> bytes:
        """Return a packet's data with `payload` added where stock decoders ignore it."""

    def extract(self, data: bytes) -> list[bytes]:
        """Return the payloads that `embed` added, in order. Never raises, whatever the data."""
        return _side_info.find_messages(self.library_number, data)

    @abstractmethod
    def headers(self, data: bytes) -> bytes:
        """Return the parameter sets of a key packet and nothing else, for a container's codec header."""

    def trim(self, data: bytes) -> bytes:
        """Return a packet's data without what no decoder needs."""
        return data

    def sequence(self, data: bytes) -> bytes:
        """Return the part of a key packet whose change calls for a fresh decoder, if FFmpeg's cannot follow it."""
        return b""

    def nominal_rate(self, frame_rate: Fraction) -> Fraction:
        """Return the nearest frame rate that the encoder accepts."""
        return frame_rate.limit_denominator(100_000)

    def __repr__(self) -> str:
        return f"<base codec {self.name}>"


def bucket_options(bucket: Bucket | None) -> dict[str, str]:
    if bucket is None:
        return {}
    sizes = {"maxrate": bucket.rate, "bufsize": bucket.size, "rc_init_occupancy": round(bucket.start * bucket.size)}
    return {name: str(bits) for name, bits in sizes.items()}


def join_params(params: Mapping[str, object]) -> str:
    return ":".join(f"{name}={value}" for name, value in params.items() if value is not None)
