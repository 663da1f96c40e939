import numpy as np
import pytest
from scipy import signal

from hrecg.analysis.errors import NotMeasurable
from hrecg.analysis.late_potentials import FilteredQrs, Limits, filter_qrs, measure


def test_the_measures_of_a_drawn_curve():
    magnitude = np.full(640, 0.3)
    magnitude[280:370], magnitude[370:420] = 100, 10
    measured = measure(FilteredQrs(magnitude, 1000, 320, 0.3, 3))
    assert measured.qrs_duration_ms == pytest.approx(140, abs=4)
    assert measured.las40_ms == pytest.approx(50, abs=2)
    assert measured.rms40_uv == pytest.approx(10, abs=0.3)
    assert measured.criteria_met(Limits()) == 3
    assert measured.criteria_met(Limits(qrs_duration_ms=150, rms40_uv=5)) == 1


def test_the_filter_does_not_ring_past_the_qrs_as_filtfilt_does():
    beat = np.zeros((3, 640))
    beat[0, 280:361] = 1500 * np.bartlett(81)
    assert filter_qrs(beat, 1000, 320).magnitude_uv[np.r_[:278, 363:620]].max() < 1e-9
    sections = signal.butter(4, [40, 250], "band", fs=1000, output="sos")
    assert np.abs(signal.sosfiltfilt(sections, beat[0])[365:]).max() > 5


def test_leads_are_filtered_before_the_magnitude_is_taken():
    angle = 2 * np.pi * 100 * np.arange(640) / 1000
    circling = 50 * np.array([np.sin(angle), np.cos(angle), 0 * angle])  # its magnitude is constant
    assert filter_qrs(circling, 1000, 320).noise_uv == pytest.approx(50, rel=0.02)


def test_what_cannot_be_measured_says_why():
    with pytest.raises(NotMeasurable, match="needs 1000 Hz"):
        filter_qrs(np.zeros((3, 320)), 500, 160)
    with pytest.raises(NotMeasurable, match="never reaches 40 µV"):
        measure(filter_qrs(np.zeros((3, 640)), 1000, 320))
