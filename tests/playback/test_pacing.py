"""When to fall back on the base, with a simulated machine and player."""

import itertools

import pytest

from sr_codec.playback.pacing import Pacer, Progress

PERIOD, GROUP, AHEAD = 0.04, 64, 4


def watch(cost, seconds=120, *, sound=True):
    """For each frame, whether it was rebuilt and how late it came. `cost(time)` is a rebuilt frame's, in periods."""
    pacer, frames = Pacer(PERIOD), []
    wall = waited = 0.0  # a silent player's clock stands still while it waits for a frame
    rebuilt = True
    for number in range(round(seconds / PERIOD)):
        time = number * PERIOD
        if rebuilt or number % GROUP == 0:
            pacer.note(time, Progress(min(wall - waited, time), wall if sound else None, 1, wall))
            rebuilt = not pacer.is_resting
        stall = PERIOD * (cost(time) if rebuilt else 0.1)
        pacer.note_stall(stall)
        wall += stall
        frames.append((rebuilt, wall - waited - time))
        waited = waited if sound else max(waited, wall - time)
        wall = max(wall, time + waited - AHEAD)
    return frames


def spells_of_base(frames):
    return [len(list(run)) * PERIOD for rebuilt, run in itertools.groupby(f[0] for f in frames) if not rebuilt]


with_and_without_sound = pytest.mark.parametrize("sound", [True, False])


@with_and_without_sound
def test_a_machine_that_keeps_up_rebuilds_everything_despite_hiccups(sound):
    assert spells_of_base(watch(lambda time: 5 if round(time / PERIOD) % GROUP == 0 else 0.6, sound=sound)) == []


@with_and_without_sound
def test_a_slow_machine_tries_ever_more_rarely_and_is_never_far_behind(sound):
    frames = watch(lambda time: 3, sound=sound)
    spells = spells_of_base(frames)[:-1]
    assert 3 <= len(spells) <= 6 and spells[-1] > 30 > 4 > spells[0]
    assert max(lateness for _, lateness in frames) < 0.45


@with_and_without_sound
@pytest.mark.parametrize("cost", [3, 30])
def test_only_the_first_failure_makes_frames_late(cost, sound):
    later = watch(lambda time: cost, sound=sound)[GROUP:]
    assert any(rebuilt for rebuilt, _ in later) and max(lateness for _, lateness in later) < 0.05


def test_a_machine_that_is_barely_too_slow_does_not_stay_out_of_sync():
    frames = watch(lambda time: 1.02)
    spells = [len(list(run)) * PERIOD for late, run in itertools.groupby(f[1] > 0.05 for f in frames) if late]
    assert 0 < max(spells) < 1


@with_and_without_sound
def test_rebuilding_resumes_when_the_machine_is_free_again(sound):
    frames = watch(lambda time: 4 if 10 < time < 15 else 0.5, sound=sound)
    assert spells_of_base(frames) and not spells_of_base(frames[round(25 / PERIOD) :])


def test_a_paused_player_is_never_waiting():
    pacer = Pacer(PERIOD)
    pacer.note(0, Progress(0, None, 1, wall=0))
    pacer.note(PERIOD, None)
    pacer.note(2 * PERIOD, Progress(PERIOD, None, 1, wall=600))
    assert not pacer.is_resting
