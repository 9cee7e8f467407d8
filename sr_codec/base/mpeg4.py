"""MPEG-4 Part 2 through FFmpeg's own encoder."""

from __future__ import annotations

from fractions import Fraction
from types import MappingProxyType

from sr_codec import _side_info
from sr_codec.base.annexb import START_CODE, units
from sr_codec.base.codec import OWN_KEY_INTERVAL, PAPER_B_FRAMES, BaseCodec, Effort, Tuning

_VOL = range(0x20, 0x30)
_USER_DATA = b"\xb2"
_GOV = b"\xb3"
_VOP = b"\xb6"
_SIGNATURE = b"SRvc"
_NEVER = str(1_000_000_000)
_LAMBDA_PER_QSCALE = 118
_BITS_PER_MACROBLOCK = 100  # typical, at quantiser 2
_MAX_TICKS_PER_SECOND = 65535
_LONGEST_RUN = 254
_EXACT = {"idct": "simple", "flags": "+bitexact"}  # the standard leaves the IDCT's rounding open


class Mpeg4(BaseCodec):
    name = "mpeg4"
    label = "mpeg4"
    encoder = "mpeg4"
    decoder = "mpeg4"
    library_number = _side_info.MPEG4
    raw_format = "m4v"
    raw_suffixes = (".m4v",)
    bit_depths = (8,)
    default_crf = 23
    max_side = 8190
    overhead_bytes = 9
    has_paper_gop = True
    drains_vectors = False
    exports_b_vectors = False
    needs_priming = True
    decoder_options = MappingProxyType(_EXACT)

    def encoder_options(self, tuning: Tuning) -> dict[str, str]:
        options = {
            **_EXACT,  # bitexact also leaves the version banner out
            "bf": str(PAPER_B_FRAMES),
            "g": _NEVER,
            "strict": "experimental",  # or a key frame is forced every 600 frames
            "sc_threshold": _NEVER,
            "threads": "1",  # each thread would code a slice of its own
            "qmin": "1",
        }
        options["flags"] += "+mv4" if tuning.paper_gop or tuning.own_keys else "+mv4+cgop"
        if tuning.own_keys:
            options |= {"g": str(OWN_KEY_INTERVAL), "sc_threshold": "0"}
        if tuning.effort is not Effort.DRAFT:
            options |= {"mbd": "rd", "trellis": "1"}
        if tuning.crf is None:
            assert tuning.bitrate is not None
            return options | {
                "b": str(tuning.bitrate),
                "bt": str(tuning.bitrate // (3 if tuning.paper_gop else 1)),  # how far the stream may run ahead
                "lmin": str(_LAMBDA_PER_QSCALE),
                "lmax": str(round(_qscale(self.crf_range[1]) * _LAMBDA_PER_QSCALE)),
                "rc_init_cplx": str(_BITS_PER_MACROBLOCK * tuning.frugality),
                "rc_eq": "tex",  # a steady quantiser, which moves only as the stream runs ahead or behind
                "qdiff": "31",  # or the first frames are held near quantiser 5
            }
        # PyAV cannot set a frame's quality, so the rate control is pinned to one Lagrangian instead.
        pinned = str(round(_qscale(tuning.crf) * _LAMBDA_PER_QSCALE))
        return options | {"lmin": pinned, "lmax": pinned}

    def nominal_rate(self, frame_rate: Fraction) -> Fraction:
        return 1 / (1 / frame_rate).limit_denominator(_MAX_TICKS_PER_SECOND)

    def embed(self, data: bytes, payload: bytes) -> bytes:
        return self.with_user_data(data, _SIGNATURE + _stuff(payload))

    def with_user_data(self, data: bytes, body: bytes) -> bytes:
        """Put user data just before the picture, which on a key frame is just after the GOV header."""
        offset = data.index(START_CODE + _VOP)
        return data[:offset] + START_CODE + _USER_DATA + body + data[offset:]

    def headers(self, data: bytes) -> bytes:
        return data[: next((offset for offset, unit in units(data) if unit[:1] in (_GOV, _VOP)), 0)]

    def sequence(self, data: bytes) -> bytes:
        """The VOL header: on a change of size, FFmpeg's decoder loses the frame that it was holding back."""
        layers = [unit for _, unit in units(self.headers(data)) if unit[0] in _VOL]
        return layers[-1] if layers else b""


def _qscale(crf: float) -> float:
    """The quantiser of P frames: it doubles every 6 steps, and gives about the PSNR of x264 at the same CRF."""
    return max(1.0, float(2 ** ((crf - 10.5) / 6)))


def _stuff(payload: bytes) -> bytes:
    """Consistent overhead byte stuffing: no zero byte is left, so no 23 zero bits at any alignment."""
    stuffed = bytearray()
    for run in payload.split(b"\x00"):
        for start in range(0, len(run) + 1, _LONGEST_RUN):
            piece = run[start : start + _LONGEST_RUN]
            stuffed += bytes([len(piece) + 1]) + piece
    return bytes(stuffed)
