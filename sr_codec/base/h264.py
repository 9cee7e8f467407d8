"""H.264 through x264."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from sr_codec import _side_info
from sr_codec.base.annexb import START_CODE, AnnexBCodec, units
from sr_codec.base.codec import (
    OWN_KEY_INTERVAL,
    PAPER_B_FRAMES,
    PAPER_KEY_INTERVAL,
    Effort,
    Tuning,
    bucket_options,
    join_params,
)
from sr_codec.base.effort import look_ahead, references

_BANNER_UUID = bytes.fromhex("dc45e9bde6d948b7962cd820d923eeef")
_PAPER_GOP = {
    "keyint": PAPER_KEY_INTERVAL,
    "bframes": PAPER_B_FRAMES,
    "b-adapt": 0,
    "b-pyramid": "none",
    "open-gop": 1,
    "ratetol": 0.2,  # with so many I frames, the default overshoots a bitrate for many seconds
}
_QCOMP = (0.57, 0.47)  # for a picture that all moves, and one that is all still; less would starve what moves
# These are FFmpeg's options and not x264's own, which would overrule a user's profile.
_MEDIUM = {"bf": 8, "b_strategy": 2, "subq": 10, "trellis": 2, "direct-pred": "auto", "partitions": "all"}
_MEDIUM |= {"aq-mode": 1, "aq-strength": 0.01}  # subq 10 chooses each block's QP, but only if this is on
_EFFORTS: dict[Effort, tuple[int, Mapping[str, object]]] = {  # reference frames, and changes to the preset
    Effort.LEAST: (1, {}),
    Effort.DRAFT: (3, {}),
    Effort.FAST: (4, {"bf": 5, "trellis": 2, "direct-pred": "auto"}),
    Effort.MEDIUM: (6, _MEDIUM),
    Effort.SLOW: (16, _MEDIUM | {"bf": 16, "motion-est": "umh", "me_range": 24}),
}
_PRESETS = {Effort.LEAST: "superfast", Effort.DRAFT: "faster"}
_USUAL_B_FRAMES = 3
_SLICE_PIXELS = 400_000  # a live picture gets a thread, and so a slice, for each so many


def _worked_harder(tuning: Tuning) -> dict[str, str]:
    if tuning.effort is Effort.PLAIN:
        return {}
    wanted, changes = _EFFORTS[tuning.effort]
    options = {"rc-lookahead": look_ahead(tuning.pixels), "refs": references(tuning.pixels, wanted), **changes}
    return {name: str(value) for name, value in options.items()}


def _in_time(tuning: Tuning) -> dict[str, str]:
    """Frame threads would each hold a frame back, and make the bucket's state a guess."""
    if tuning.delay is None:
        return {}
    look_ahead, changes = tuning.delay.look_ahead, _EFFORTS.get(tuning.effort, (0, {}))[1]
    b_frames = min(int(str(changes.get("bf", _USUAL_B_FRAMES))), tuning.delay.b_frames)
    # The search for the best pattern of B frames holds four times as many frames, whatever the look-ahead is.
    searches = "b_strategy" in changes and look_ahead >= 4 * _USUAL_B_FRAMES
    return {
        "rc-lookahead": str(look_ahead),
        "bf": str(min(b_frames, look_ahead // 4) if searches else b_frames),
        "b_strategy": "2" if searches else "1",
        "threads": str(min(tuning.threads, -(-tuning.pixels // _SLICE_PIXELS))),
        "thread_type": "slice",
    }


class H264(AnnexBCodec):
    name = "h264"
    label = "x264"
    encoder = "libx264"
    decoder = "h264"
    library_number = _side_info.H264
    raw_format = "h264"
    raw_suffixes = (".h264", ".264")
    default_crf = 23
    overhead_bytes = 23
    has_paper_gop = True
    has_bucket = True
    follows_rate = True
    live_lag = 0
    delay_options = ("rc-lookahead", "bf", "b_strategy", "thread_type")
    params_option = "x264-params"
    superseded = MappingProxyType({"preset": (*_EFFORTS[Effort.SLOW][1], "rc-lookahead", "refs"), "level": ("refs",)})
    sei_header = b"\x06"
    slice_types = range(1, 6)
    parameter_set_types = (7, 8)

    def unit_type(self, unit: bytes) -> int:
        return unit[0] & 31

    def encoder_options(self, tuning: Tuning) -> dict[str, str]:
        params: dict[str, object]
        params = {"keyint": OWN_KEY_INTERVAL} if tuning.own_keys else {"keyint": "infinite", "scenecut": 0}
        if tuning.stillness is not None:  # the stiller the picture, the more a reference frame is worth
            params["qcomp"] = round(_QCOMP[0] + (_QCOMP[1] - _QCOMP[0]) * tuning.stillness, 2)
        params["cpu-independent"] = 1  # with AVX-512, the stream otherwise varies from one run to the next
        if tuning.effort is not Effort.PLAIN:
            params["stitchable"] = 1  # each shot is a run of its own, whose CRF would be in the parameter sets
        if tuning.paper_gop:
            params |= _PAPER_GOP
        if tuning.delay:
            params |= {"sync-lookahead": 0, "force-cfr": 1, "mbtree": 1}
        return {
            "preset": _PRESETS.get(tuning.effort, "medium"),
            **_worked_harder(tuning),
            "tune": "psnr",
            "forced-idr": "0" if tuning.paper_gop else "1",
            "threads": str(tuning.threads),
            "thread_type": "frame",  # slice threads cost bits
            **_in_time(tuning),
            **bucket_options(tuning.bucket),
            "x264-params": join_params(params),
            **({"b": str(max(tuning.bitrate, 1000))} if tuning.bitrate else {"crf": str(tuning.crf)}),
        }

    def trim(self, data: bytes) -> bytes:
        """Drop x264's version banner, an SEI of about 700 bytes."""
        for offset, unit in units(data):
            if any(body.startswith(_BANNER_UUID) for body in self.user_data(unit)):
                return data[:offset] + data[offset + len(START_CODE) + len(unit) :]
        return data
