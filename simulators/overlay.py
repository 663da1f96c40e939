"""Adds simulated effects of known size to the beats of a real recording."""

from collections.abc import Callable

import numpy as np

from ..analysis.arrays import Floats

Effect = Callable[[int, Floats], Floats]  # a beat's number and times in ms from it, to (times, leads) in µV


def overlay(samples_uv: Floats, rate_hz: float, beats_s: Floats, effect: Effect) -> Floats:
    """A copy with `effect` added from 150 ms before each beat to 500 ms after."""
    changed = samples_uv.copy()
    for number, beat_s in enumerate(beats_s):
        rows = np.arange(
            max(int((beat_s - 0.15) * rate_hz), 0), min(int((beat_s + 0.5) * rate_hz), len(changed))
        )
        changed[rows] += effect(number, (rows / rate_hz - beat_s) * 1000)
    return changed
