"""When a player that has fallen behind live video plays faster."""

from sr_codec.playback.catching_up import CatchUp


def speeds(waited, cached):
    """For ten seconds of video whose packets are each `waited` for, with `cached` seconds in the player at first."""
    catch_up, chosen = CatchUp(), []
    for _ in range(40):
        if catch_up.note_packet(0.25, waited):
            chosen.append(catch_up.choose_speed(cached))
            cached -= chosen[-1] - 1
    return chosen


def test_a_late_start_on_live_video_is_played_off():
    assert speeds(0.2, 0.7) == [1] + [1.1] * 5 + [1] * 4


def test_a_file_in_a_pipe_and_a_small_delay_are_left_alone():
    assert speeds(0.001, 4) == speeds(0.2, 0.4) == [1] * 10
