"""A running average of aligned beats over a sliding window."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from ..arrays import Floats, kernel, vector_kernel
from .alignment import filter_rows

BEFORE_S, AFTER_S = 0.32, 0.66  # a beat's window around its largest deflection
_QUIETEST_UV = 0.5  # so that a nearly silent beat cannot take all the weight


class Average(NamedTuple):
    signal_uv: Floats  # (leads, samples); NaN in a lead that no beat had
    rate_hz: float
    fiducial: int  # the column of the largest deflection
    beats: int
    noise_uv: Floats  # what the beats' own noise above 40 Hz leaves in each lead

    def time_ms(self, column: float) -> float:
        return (column - self.fiducial) * 1000 / self.rate_hz


@vector_kernel
def _piece_powers(x: Floats, starts: Floats, length: int) -> tuple[Floats, Floats]:
    mean, worst = np.zeros(len(x)), np.zeros(len(x))
    for lead in range(len(x)):
        for start in starts:
            part, power = x[lead, int(start) :], 0.0
            for i in range(length):
                power += part[i] * part[i] / length
            mean[lead] += power / len(starts)
            worst[lead] = max(worst[lead], power)
    return mean, worst


class NoiseGate:
    """Measures a beat's noise in its ST–T segment, and turns down leads that are noisier than usual."""

    def __init__(self, rate_hz: float, fiducial: int) -> None:
        band = [40, 250] if rate_hz > 520 else 40
        self._sections = signal.butter(2, band, "band" if rate_hz > 520 else "high", fs=rate_hz, output="sos")
        self._span = slice(fiducial + round(0.06 * rate_hz), fiducial + round(0.3 * rate_hz))
        self._length = int(0.04 * rate_hz)
        self._starts = np.arange(1.0, 6) * self._length - 1
        self._usual: Floats | None = None

    def measure(self, beat_uv: Floats) -> Floats:
        """The RMS noise of each lead, or NaN where that lead should be left out."""
        power, worst = _piece_powers(
            filter_rows(self._sections, beat_uv[:, self._span]), self._starts, self._length
        )
        power = power + _QUIETEST_UV**2
        if self._usual is None:
            self._usual = power.copy()
        usual = np.where(self._usual > 0, self._usual, power)
        # It follows lasting changes within about ten beats, and single bursts hardly at all.
        self._usual = np.where(power > 0, usual * np.clip(power / usual, 0.25, 4) ** 0.2, usual)
        return np.where((power < 5 * usual) & (worst < 12 * usual), np.sqrt(power), np.nan)


@kernel
def _slide(total: Floats, slot: Floats, old_weights: Floats, beat: Floats, weights: Floats) -> None:
    for lead in range(len(total)):
        old, new = old_weights[lead], weights[lead]
        sums, stored, source = total[lead], slot[lead], beat[lead]
        for i in range(len(sums)):
            leaving = stored[i]
            stored[i] = source[i] if new > 0 else 0.0
            sums[i] += new * stored[i] - old * leaving


class SlidingAverage:
    """The last `window_beats` beats, each lead of each weighted by the inverse of its noise power."""

    def __init__(self, shape: tuple[int, int], window_beats: int, rate_hz: float, fiducial: int) -> None:
        self._rate_hz, self._fiducial = rate_hz, fiducial
        self._beats = np.zeros((window_beats, *shape), np.float32)
        self._weights = np.zeros((window_beats, shape[0]))
        self._total = np.zeros(shape)
        self._added = 0

    def __len__(self) -> int:
        return min(self._added, len(self._beats))

    def clear(self) -> None:
        self._weights[:] = self._total[:] = self._added = 0

    def add(self, beat_uv: Floats, noise_uv: Floats) -> None:
        """A lead whose noise is NaN is left out. Columns beyond the average's length are ignored."""
        slot = self._added % len(self._beats)
        weights = np.where(noise_uv > 0, noise_uv**-2.0, 0.0)
        _slide(self._total, self._beats[slot], self._weights[slot], beat_uv, weights)
        self._weights[slot] = weights
        self._added += 1

    def _average(self, total: Floats, weights: Floats) -> Average:
        weight = weights.sum(axis=0)
        weight[weight == 0] = np.nan
        return Average(total / weight[:, None], self._rate_hz, self._fiducial, len(weights), weight**-0.5)

    def current(self) -> Average:
        return self._average(self._total, self._weights[: len(self)])

    def half(self, parity: int) -> Average:
        """The odd or the even beats alone: two such averages show how well a measurement repeats."""
        beats, weights = self._beats[parity : len(self) : 2], self._weights[parity : len(self) : 2]
        return self._average(np.einsum("bl,blt->lt", weights, beats), weights)
