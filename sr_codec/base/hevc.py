"""HEVC through x265."""

from __future__ import annotations

from dataclasses import replace

from sr_codec import _side_info
from sr_codec.base.annexb import AnnexBCodec
from sr_codec.base.codec import OWN_KEY_INTERVAL, Effort, Tuning, bucket_options, join_params

_PRESETS = {
    Effort.PLAIN: "medium",
    Effort.LEAST: "ultrafast",
    Effort.DRAFT: "superfast",
    Effort.FAST: "medium",
    Effort.MEDIUM: "slow",
    Effort.SLOW: "slower",
}
_LIVE_PRESETS = _PRESETS | {Effort.FAST: "superfast", Effort.MEDIUM: "veryfast", Effort.SLOW: "medium"}
_LIVE_B_FRAMES = 4
_BUCKET_MARGIN = 0.92  # x265 overdraws its bucket a little


class Hevc(AnnexBCodec):
    name = "hevc"
    label = "x265"
    encoder = "libx265"
    decoder = "hevc"
    library_number = _side_info.HEVC
    raw_format = "hevc"
    raw_suffixes = (".hevc", ".h265", ".265")
    default_crf = 28
    min_side = 64  # x265 corrupts the heap at widths up to 48
    max_side = 8192
    overhead_bytes = 24
    smooths = True
    has_bucket = True
    live_lag = 3
    params_option = "x265-params"
    sei_header = b"\x4e\x01"  # prefix SEI, layer 0, temporal layer 0
    slice_types = range(32)
    parameter_set_types = (32, 33, 34)

    def unit_type(self, unit: bytes) -> int:
        return unit[0] >> 1 & 63

    def sei_header_before(self, slice_unit: bytes) -> bytes:
        """An SEI may not lie in a lower temporal layer than its picture."""
        return self.sei_header[:1] + slice_unit[1:2]

    def encoder_options(self, tuning: Tuning) -> dict[str, str]:
        params = {
            "log-level": "none",
            "info": 0,
            **({"keyint": OWN_KEY_INTERVAL} if tuning.own_keys else {"keyint": -1, "scenecut": 0, "open-gop": 0}),
            "repeat-headers": 1,
            "pools": tuning.threads,
            "frame-threads": 1,  # with more, the stream would depend on the thread count
        }
        if tuning.stillness is not None:
            params["qcomp"] = round(0.7 - 0.2 * tuning.stillness, 2)
            params["pbratio"] = 1  # our decoder builds on B frames too: it merges them, and interpolates from them
        bucket, bitrate = tuning.bucket, tuning.bitrate
        if bucket:
            bucket = replace(bucket, rate=max(round(_BUCKET_MARGIN * bucket.rate), 1000))
            bitrate = bitrate and bucket.rate
        if delay := tuning.delay:
            b_frames = min(delay.b_frames, _LIVE_B_FRAMES, max(delay.look_ahead - 1, 0) // 2)
            params |= {"rc-lookahead": delay.look_ahead - b_frames, "bframes": b_frames}  # it holds both
        return {
            "preset": (_LIVE_PRESETS if delay else _PRESETS)[tuning.effort],
            **bucket_options(bucket),
            "tune": "psnr",
            "forced-idr": "1",
            "x265-params": join_params(params),
            **({"b": str(max(bitrate, 1000))} if bitrate else {"crf": str(tuning.crf)}),
        }
