import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from hrecg.analysis.errors import InputError
from hrecg.analysis.rhythm import network
from hrecg.analysis.rhythm.episodes import Switch
from hrecg.analysis.rhythm.layout import STRIP_STEPS
from hrecg.analysis.rhythm.reading import Reading, choose_leads
from support.signals import BASE_BEATS_S, base


def strip():
    return base(250)[:STRIP_STEPS].T.copy()


@given(st.integers(0, 2**32), st.sampled_from([(3, 1), (7, 1), (4, 2), (12, 4)]), st.integers(1, 40))
def test_a_convolution_equals_scipys(seed, shape, channels):
    (width, stride), random = shape, np.random.default_rng(seed)
    x, matrix = random.normal(size=(2, 32, 3)), random.normal(size=(3 * width + 1, channels))
    padded = np.pad(x, ((0, 0), ((width - stride) // 2,) * 2, (0, 0)))
    sums = [signal.correlate(padded, taps.reshape(1, width, 3), "valid") for taps in matrix[:-1].T]
    expected = np.maximum(np.concatenate(sums, axis=2)[:, ::stride] + matrix[-1], 0)
    found = network.RhythmNetwork({"one": matrix}).convolve(
        "one", x.astype(np.float32), channels, width, stride
    )
    assert_allclose(found, expected, atol=1e-4)


def test_the_order_of_the_leads_does_not_matter():
    logits = network.shipped_network().logits
    assert_allclose(logits(strip()), logits(strip()[::-1]), atol=1e-3)


@pytest.mark.parametrize("gain", [0.2, -1, 5])
def test_it_finds_the_beats_at_any_usual_gain_and_sign(gain):
    reading = Reading(STRIP_STEPS, network.shipped_network().logits(gain * strip()))
    assert_allclose([beat.time_s for beat in reading.beats], BASE_BEATS_S[:8], atol=0.04)


def test_weights_are_refused_for_outputs_in_another_order(monkeypatch):
    monkeypatch.setattr(network, "OUTPUTS", network.OUTPUTS[::-1])
    with pytest.raises(InputError, match="make models"):
        network.shipped_network.__wrapped__()


def test_the_clean_lead_is_chosen_and_no_dead_one():
    leads = np.random.default_rng(0).normal(0, 500, (8, STRIP_STEPS))
    leads[0], leads[6] = 0, strip()[0]
    assert choose_leads(leads).tolist() == [1, 2, 6]


def test_a_switch_ignores_a_blip_and_dates_a_change_from_its_start():
    switch = Switch(3, 3)
    changes = [
        switch.add(evidence, time_s) for time_s, evidence in enumerate([1, 1, -2, -1, 1, 1, 1, -1, -1, -1])
    ]
    assert changes == [*[None] * 6, 4, None, None, 7]
