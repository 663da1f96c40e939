"""Signal quality of each lead."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .beats.conditioning import MONITORING_RATE_HZ
from .buffer import SampleBuffer
from .kernels import inner_vector, kernel, vector_kernel

_PIECES = 8
# Beats are compared in steps of 4 ms, up to where the trigger has looked.
_COMPARED_BEFORE = 60
_COMPARED_STEPS = 90
_SLOPE_STEPS = 10
# A QRS outside these means wrong units, which are off by a factor of 1000.
_SMALLEST_QRS_UV = 40.0
_LARGEST_ECG_UV = 20_000.0


class LeadQuality(NamedTuple):
    """A value for each lead, or NaN where it lacks a sample."""

    noise_uv: list[float]  # above roughly 30 Hz, mains hum included
    interference_uv: list[float]  # the same without the hum: what can mislead the trigger
    swing_uv: list[float]


@inner_vector
def _roughness(x: Floats, lag: int) -> float:
    """The RMS of a second difference, scaled to read white noise as it is."""
    middle, last, total = x[lag:], x[2 * lag :], 0.0
    for i in range(len(last)):
        total += (x[i] - 2 * middle[i] + last[i]) ** 2
    return math.sqrt(total / (len(x) - 2 * lag) / 6)


@kernel
def _background(x: Floats, start: int, stop: int, lag: int) -> Floats:
    """The third quietest of eight pieces, which no QRS reaches. NaN if a sample is missing."""
    out, ranked = np.empty(len(x)), np.empty(_PIECES)
    length = (stop - start) // _PIECES
    for lead in range(len(x)):
        total = 0.0
        for piece in range(_PIECES):
            value, i = _roughness(x[lead, start + piece * length :][:length], lag), piece
            total += value
            while i > 0 and ranked[i - 1] > value:
                ranked[i] = ranked[i - 1]
                i -= 1
            ranked[i] = value
        out[lead] = ranked[2] if math.isfinite(total) else np.nan
    return out


@kernel
def _swings(x: Floats, start: int, stop: int) -> Floats:
    out = np.empty(len(x))
    for lead in range(len(x)):
        low, high, missing = np.inf, -np.inf, False
        for value in x[lead, start:stop]:
            low, high, missing = min(low, value), max(high, value), missing | math.isnan(value)
        out[lead] = np.nan if missing else high - low
    return out


def swings(signal: SampleBuffer, start: int, stop: int) -> list[float]:
    """From the lowest to the highest value of each row."""
    return list(_swings(signal.data, *signal.columns(start, stop)).tolist())


def _last_second(signal: SampleBuffer, rate_hz: float) -> tuple[Floats, int, int]:
    return signal.data, *signal.columns(signal.end - round(rate_hz), signal.end)


def assess_leads(raw: SampleBuffer, rate_hz: float, monitoring: SampleBuffer) -> LeadQuality:
    """From the last second of both signals."""
    noise_uv = _background(*_last_second(raw, rate_hz), max(round(0.005 * rate_hz), 1))
    latest = _last_second(monitoring, MONITORING_RATE_HZ)
    return LeadQuality(noise_uv.tolist(), _background(*latest, 1).tolist(), _swings(*latest).tolist())


@vector_kernel
def _unlikeness(x: Floats, columns: Ints) -> Floats:
    out = np.zeros(len(x))
    for lead in range(len(x)):
        total = 0.0
        for beat in range(1, len(columns)):
            a, b = x[lead, columns[beat - 1] :], x[lead, columns[beat] :]
            for i in range(_COMPARED_STEPS):
                total += math.sqrt(abs(a[i + _SLOPE_STEPS] - a[i] - b[i + _SLOPE_STEPS] + b[i]))
        out[lead] = (total / (_COMPARED_STEPS * (len(columns) - 1))) ** 2
    return out


def unlikeness(monitoring: SampleBuffer, steps: Sequence[int]) -> list[float]:
    """For each lead, how much the slopes around these beats usually differ, in µV over 40 ms."""
    columns = np.array([step - _COMPARED_BEFORE - monitoring.first for step in steps])
    return list(_unlikeness(monitoring.data, columns).tolist())


def implausible_amplitude(qrs_uv: float) -> str | None:
    """Why a QRS of this size, in its largest lead, cannot be in the units that were stated."""
    if _SMALLEST_QRS_UV <= qrs_uv <= _LARGEST_ECG_UV:
        return None
    size = f"{qrs_uv:.2g} µV" if qrs_uv < 1000 else f"{qrs_uv / 1000:.0f} mV"
    return f"a QRS of {size} is implausible: check the source's units, or set --units"
