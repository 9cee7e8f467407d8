"""The encoder judges the very frames that the decoder library will give."""

import clips
import numpy as np
import pytest
from round_trips import Coded

from sr_codec.adaptive import corrections
from sr_codec.adaptive.decoder.working import narrow
from sr_codec.adaptive.encoder import correcting


@pytest.mark.parametrize("threads", [1, 3])
def test_the_frames_that_the_encoder_corrects_are_those_that_are_decoded(threads, monkeypatch):
    repair, judged = correcting._Chooser.repaired, {}

    def recording(chooser, place, planes):
        judged[place] = repair(chooser, place, planes)
        return judged[place]

    monkeypatch.setattr(correcting._Chooser, "repaired", recording)
    coded = Coded(clips.pan(128, 96, 17, detail=0.1), crf=36, threads=threads)
    ((group, _),) = coded.groups
    assert not all(group.coded) and corrections.TAG in group.sections
    np.testing.assert_equal(coded.decode(), [narrow(judged[place], (128, 96), 8) for place in range(17)])
