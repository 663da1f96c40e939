"""The QT interval of an averaged beat, its dispersion over the leads, and its variability over beats."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Floats
from .delineation import Bounds, delineate, find_t_end, level_to_pr, t_search
from .errors import NotMeasurable

_SMALLEST_T_UV = 100.0  # the end of a flatter T wave in one lead says more about noise than about the heart
_FEWEST_LEADS = 3
_LAGS = 10


class Qt(NamedTuple):
    qt_ms: float
    qtc_ms: float  # Fridericia
    qtc_bazett_ms: float
    qrs_ms: float
    dispersion_ms: float  # NaN with fewer than three clear T waves
    bounds: Bounds


def measure(beat_uv: Floats, rate_hz: float, fiducial: int, rr_ms: float) -> Qt:
    """From an averaged beat of shape (leads, samples)."""
    bounds = delineate(beat_uv, rate_hz, fiducial, rr_ms)
    start, stop = t_search(rate_hz, bounds.qrs_onset, bounds.qrs_offset, rr_ms)
    ends = []
    for lead in level_to_pr(beat_uv, rate_hz, bounds.qrs_onset):
        with suppress(NotMeasurable):
            if abs(lead[round(bounds.t_peak)]) >= _SMALLEST_T_UV:
                ends.append(find_t_end(lead[None], rate_hz, start, stop)[1])
    ms, rr_s = 1000 / rate_hz, rr_ms / 1000
    qt_ms, qrs_ms = (bounds.t_end - bounds.qrs_onset) * ms, (bounds.qrs_offset - bounds.qrs_onset) * ms
    dispersion_ms = (max(ends) - min(ends)) * ms if len(ends) >= _FEWEST_LEADS else math.nan
    return Qt(qt_ms, qt_ms / math.cbrt(rr_s), qt_ms / math.sqrt(rr_s), qrs_ms, dispersion_ms, bounds)


def t_wave_shifts(beats_uv: Floats, start: int, stop: int) -> Floats:
    """How many samples later than the mean each beat's T wave comes, between two columns.

    `beats_uv` is (beats, leads, samples). Level and size may differ from beat to beat.
    """
    start, stop = max(start, _LAGS), min(stop, beats_uv.shape[2] - _LAGS)
    beats = beats_uv[:, :, start:stop] - beats_uv[:, :, start:stop].mean(axis=2, keepdims=True)
    # Sliding the template, not the beats, keeps this one matrix product.
    shifted = sliding_window_view(
        beats_uv.mean(axis=0)[:, start - _LAGS : stop + _LAGS], stop - start, axis=1
    )
    templates = (shifted - shifted.mean(axis=2, keepdims=True)).swapaxes(0, 1).reshape(2 * _LAGS + 1, -1)
    likeness = beats.reshape(len(beats), -1) @ (templates.T / np.linalg.norm(templates, axis=1))
    best = np.clip(likeness.argmax(axis=1), 1, 2 * _LAGS - 1)
    left, peak, right = (likeness[np.arange(len(beats)), best + step] for step in (-1, 0, 1))
    return np.asarray(_LAGS - best - np.clip(0.5 * (left - right) / (left + right - 2 * peak - 1e-12), -1, 1))


def variability_index(qt_ms: Floats, rr_ms: Floats) -> float:
    """Berger's index: the log of QT variance over RR variance, each relative to its squared mean."""
    ratio = (qt_ms.std() / qt_ms.mean() / (rr_ms.std() / rr_ms.mean())) ** 2 if rr_ms.std() > 0.5 else 0
    return math.log10(ratio) if ratio > 0 else math.nan
