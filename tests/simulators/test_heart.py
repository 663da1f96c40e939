from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hrecg.acquisition.source import SourceOptions
from hrecg.analysis.errors import InputError
from hrecg.simulators import SCENARIOS, Episode, Heart, Scenario
from hrecg.simulators.source import open_scenario

STILL = Scenario(noise_uv=0, breathing=0)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_fixes_the_signal_however_it_is_read(name):
    heart = Heart(name, seed=7)
    pieces = np.vstack([heart.read(count) for count in (0, 1, 998, 2500, 501)])
    assert_array_equal(pieces, Heart(name, seed=7).read(4000))
    assert not np.array_equal(pieces, Heart(name, seed=8).read(4000))


def test_every_rate_samples_the_same_heart():
    assert_allclose(Heart(STILL, rate_hz=2000).read(10_000)[::2], Heart(STILL).read(5000), atol=1e-6)


def test_the_truth_describes_the_signal():
    late = replace(STILL, late_potential_uv=15)
    samples, tail = Heart(STILL).read(5000), Heart(late).read(5000) - Heart(STILL).read(5000)
    for plain, beat in zip(Heart(STILL).beats(4), Heart(late).beats(4), strict=True):
        onset, offset, t_end = (
            int(np.ceil(1000 * s)) for s in (beat.qrs_onset_s, beat.qrs_offset_s, beat.t_end_s)
        )
        assert not samples[onset - 40 : onset].any()
        assert not samples[t_end : t_end + 100].any()
        assert samples[onset + 1].any()
        assert samples[t_end - 2].any()
        assert onset + samples[onset:offset, 0].argmax() == pytest.approx(1000 * beat.time_s, abs=2)
        assert beat.qrs_offset_s - plain.qrs_offset_s == pytest.approx(0.045)
        assert not tail[offset : offset + 300].any()
        assert np.sqrt((tail[offset - 51 : offset] ** 2).sum(axis=1).mean()) == pytest.approx(15, rel=0.05)


def test_the_rhythm_has_its_rate_and_variation():
    intervals_ms = 1000 * np.diff([beat.time_s for beat in Heart(Scenario(heart_rate_bpm=80)).beats(900)])
    assert intervals_ms.mean() == pytest.approx(750, abs=10)
    assert intervals_ms.std() == pytest.approx(35, rel=0.15)


def test_a_heart_may_stop_for_good():
    heart = Heart(replace(STILL, episodes=(Episode("asystole", 3),)))
    assert not heart.read(10_000)[4000:].any()
    assert len(heart.beats(100)) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sick", "choose from healthy"),
        ("vt?pace=1", "has no 'pace'"),
        ("vt?heart_rate_bpm=0", "from 20 to 240"),
    ],
)
def test_a_bad_scenario_is_named(text, message):
    with pytest.raises(InputError, match=message):
        open_scenario(text, SourceOptions())
