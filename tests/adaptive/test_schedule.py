"""How many frames the encoder's pool is given at once."""

from concurrent.futures import Future

import pytest

from sr_codec.adaptive.decoder.schedule import results


class Unfinished(Future):
    """It finishes only when it is waited for."""

    def __init__(self, value):
        super().__init__()
        self.value = value

    def result(self, timeout=None):
        return self.value


@pytest.mark.parametrize(
    ("size", "threads", "in_flight"),
    [((1920, 1080), 2, 3), ((1920, 1080), 16, 16), ((1920, 1080), 256, 16), ((3840, 2160), 16, 4), ((352, 288), 2, 9)],
)
def test_frames_in_flight_follow_the_threads_up_to_a_bound_on_memory(size, threads, in_flight):
    numbers = iter(range(100))
    ordered = results(map(Unfinished, numbers), size, threads)
    assert next(ordered) == 0
    assert next(numbers) == in_flight
    assert list(ordered) == [n for n in range(1, 100) if n != in_flight]
