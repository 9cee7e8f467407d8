"""Running a test on each level of the kernels that this CPU has."""

from contextlib import contextmanager

import pytest

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder import working

every_level = pytest.mark.parametrize("level", kernels.levels())


@contextmanager
def kernels_at(level):
    assert working.cap_cpu(level) == level
    try:
        yield
    finally:
        working.cap_cpu(working.CPU_LEVEL)
