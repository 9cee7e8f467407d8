"""Whatever plain x264 shows, we show: small, brief and fast things, flashes, and every part of a made frame."""

from dataclasses import replace

import clips
import numpy as np
import pytest
from round_trips import Coded, plain_pictures

WIDTH, HEIGHT, COUNT = 160, 128, 18
SEGMENTS = {  # of a digit 12 pixels high
    "top": np.s_[0:2, 0:8],
    "middle": np.s_[5:7, 0:8],
    "bottom": np.s_[10:12, 0:8],
    "left": np.s_[0:12, 0:2],
    "right": np.s_[0:12, 6:8],
}
DIGITS = ["top bottom left right", "right", "top middle bottom right", "top right", "top middle bottom left right"]


def scene():
    """What a still camera sees, with its noise."""
    rng, (y, u, v) = np.random.default_rng(0), clips.picture(WIDTH, HEIGHT, detail=0.04)
    return clips.from_pictures([(0.3 + 0.3 * y + rng.normal(0, 0.005, y.shape), u, v) for _ in range(COUNT)])


def one_frame_each(value):
    """At every place in the pattern of dropped frames."""

    def draw(n, y, u, v):
        if n in (4, 7, 10, 13):
            y[50:54, 9 * n : 9 * n + 4] = value

    return draw


def coloured(n, y, u, v):
    if n in (4, 7, 10, 13):
        u[30:33, 5 * n : 5 * n + 3], v[30:33, 5 * n : 5 * n + 3] = 20, 240


def fast(n, y, u, v):
    top, left = 37 * n % 120, 53 * n % 150
    y[top : top + 4, left : left + 4] = 235


def blinking(n, y, u, v):
    if n % 2:
        y[70:75, 100:105] = 235


def flash(n, y, u, v):
    if n in (5, 10):
        y += 60


def cursor(n, y, u, v):
    if n % 6 < 3:
        y[40:54, 30 + 5 * n : 32 + 5 * n] = 235


def digits(n, y, u, v):
    for name in DIGITS[n % len(DIGITS)].split():
        y[20:32, 120:128][SEGMENTS[name]] = 235


EVENTS = {
    "bright": one_frame_each(240),
    "dark": one_frame_each(0),
    **{draw.__name__: draw for draw in (coloured, fast, blinking, flash, cursor, digits)},
}


def shown_shares(empty, clip, pictures):
    """For each frame with something in it, the share of its contrast that is in the picture."""
    for bare, frame, picture in zip(empty.frames, clip.frames, pictures, strict=True):
        wanted, got = (
            np.concatenate([(a.astype(float) - b).ravel() for a, b in zip(planes, bare.planes, strict=True)])
            for planes in (frame.planes, picture)
        )
        if wanted.any():
            yield wanted @ got / (wanted @ wanted)


@pytest.mark.parametrize("options", [{"crf": 32}, {"crf": 36, "scale": 2}], ids=["auto", "half size"])
@pytest.mark.parametrize("event", EVENTS)
def test_what_x264_shows_is_shown(event, options):
    empty, clip = scene(), scene()
    for n, frame in enumerate(clip.frames):
        EVENTS[event](n, *frame.planes)
    theirs = np.array(list(shown_shares(empty, clip, plain_pictures(clip, options["crf"])[1])))
    ours = np.array(list(shown_shares(empty, clip, Coded(clip, **options).decode())))
    assert theirs.max() > 0.5, "x264 shows nothing either, so this proves nothing"
    assert (ours > 0.65 * theirs).all(), (ours.round(2), theirs.round(2))


def worst_region(clip, pictures):
    errors = np.square(np.array([planes[0] for planes in pictures], float) - [frame.y for frame in clip.frames])
    return errors.reshape(len(errors), -1, 16, clip.format.width // 16, 16).mean((2, 4)).max()


def worst_frame_db(clip, pictures):
    return min(clips.psnr_db(frame.y, planes[0]) for frame, planes in zip(clip.frames, pictures, strict=True))


def test_a_thing_that_jerks_about_leaves_no_ghost():
    clip, thing = clips.pan(WIDTH, HEIGHT, 17, detail=0.06), clips.texture(24, 24, seed=3, detail=0.1)
    for frame, left in zip(clip.frames, np.random.default_rng(1).integers(56, 70, 17), strict=True):
        frame.y[48:72, left : left + 24] = 120 + 120 * thing
    coded = Coded(clip, crf=36)
    assert not all(coded.coded)
    assert worst_region(clip, coded.decode()) < 1.25 * worst_region(clip, plain_pictures(clip, 36)[1])


def test_a_shaking_camera_still_lets_frames_be_dropped():
    shifts = np.random.default_rng(0).normal(0, 1.5, (17, 2))
    clip = clips.from_pictures([clips.picture(WIDTH, HEIGHT, shift=shift, detail=0.08) for shift in shifts])
    coded = Coded(clip, crf=34)
    assert coded.coded.count(False) >= 6
    plain_size, theirs = plain_pictures(clip, 37)
    assert coded.size < plain_size
    assert worst_frame_db(clip, coded.decode()) > worst_frame_db(clip, theirs)


def test_repeated_frames_are_dropped_and_come_back_as_repeats():
    clip = clips.pan(WIDTH, HEIGHT, 17, step=(3, 1))
    frames = [
        replace(frame, y=same.y, u=same.u, v=same.v)
        for n, frame in enumerate(clip.frames)
        for same in [clip.frames[n & ~1]]
    ]
    coded = Coded(replace(clip, frames=frames), crf=30)
    pictures = coded.decode()
    assert not any(coded.coded[1::2])
    assert all(clips.psnr_db(pictures[n][0], pictures[n + 1][0]) > 38 for n in range(0, 16, 2))
