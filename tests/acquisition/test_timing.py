import numpy as np
import pytest

from hrecg.acquisition.timing import GapFinder


def follow(times_s, rate_hz=1000, block=500):
    """The finder, and each gap as (samples before it, length)."""
    finder, pieces = GapFinder(rate_hz), []
    for start in range(0, len(times_s), block):
        part = times_s[start : start + block]
        pieces += finder.push(np.zeros((len(part), 1)), part)
    seen, gaps = 0, []
    for piece in pieces + finder.flush():
        if isinstance(piece, int):
            gaps.append((seen, piece))
        else:
            seen += len(piece)
    assert seen == len(times_s)
    return finder, gaps


@pytest.mark.parametrize("jitter_s", [0, 0.004])
def test_an_hour_at_a_slightly_wrong_rate_has_no_gaps(jitter_s):
    times_s = 1e5 + np.arange(3_600_000) / 1000.012
    times_s += np.random.default_rng(0).exponential(jitter_s, 3_600_000 // 20).repeat(20)
    finder, gaps = follow(times_s)
    assert gaps == []
    assert finder.warning is None


@pytest.mark.parametrize("block", [1, 37, 10**6])
def test_exact_stamps_show_a_single_lost_sample(block):
    numbers = np.delete(np.arange(9000), [300, 4000, 4100, *range(6000, 6500)])
    assert follow(numbers / 1000, block=block)[1] == [(300, 1), (3999, 1), (4098, 1), (5997, 500)]


def test_a_stall_that_catches_up_is_no_gap_and_one_that_does_not_is():
    times_s = np.arange(10_000) / 1000
    times_s[3000:3200] = 3.2
    times_s[7000:] += 0.4
    assert follow(times_s)[1] == [(7000, 400)]


@pytest.mark.parametrize("chunk", [1, 50])
def test_a_wrong_rate_is_reported_and_is_no_gap(chunk):
    numbers = np.arange(20_000)
    finder, gaps = follow(numbers // chunk * chunk / 985 + numbers % chunk / 1000)
    assert gaps == []
    assert "declares 1000 Hz but sends 985 Hz" in finder.warning
