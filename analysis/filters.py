"""Filters for one beat's rows. scipy's own cost more to call than to run on so few samples."""

import math
from functools import cache

import numpy as np
from scipy import ndimage

from .arrays import Floats
from .kernels import kernel, vector_kernel

SINC_REACH = 10  # samples on each side


@vector_kernel
def resample_at(x: Floats, start: float, count: int) -> Floats:
    """`count` columns of `x` from the fractional column `start`, by a windowed sinc.

    Unlike a spline, it passes the same noise whatever the fraction.
    """
    whole = math.floor(start)
    taps = np.empty(2 * SINC_REACH)
    total = 0.0
    for k in range(len(taps)):
        angle = math.pi * (k - SINC_REACH + 1 - (start - whole))
        window = 0.42 + 0.5 * math.cos(angle / SINC_REACH) + 0.08 * math.cos(2 * angle / SINC_REACH)
        taps[k] = window * (math.sin(angle) / angle if abs(angle) > 1e-9 else 1.0)
        total += taps[k]
    out = np.zeros((len(x), count))
    for lead in range(len(x)):
        target = out[lead]
        for k in range(len(taps)):
            tap, source = taps[k] / total, x[lead, whole + k - SINC_REACH + 1 :]
            for i in range(count):
                target[i] += tap * source[i]
    return out


@kernel
def filter_rows(sections: Floats, x: Floats) -> Floats:
    """Second-order sections along each row, from rest at its first value. They must block a constant."""
    out = np.empty(x.shape)
    delays = np.zeros((len(sections), 2))
    for lead in range(len(x)):
        for k in range(len(sections)):
            delays[k, 0] = delays[k, 1] = 0.0
        for i in range(x.shape[1]):
            value = x[lead, i] - x[lead, 0]
            for k in range(len(sections)):
                y = sections[k, 0] * value + delays[k, 0]
                delays[k, 0] = sections[k, 1] * value + delays[k, 1] - sections[k, 4] * y
                delays[k, 1] = sections[k, 2] * value - sections[k, 5] * y
                value = y
            out[lead, i] = value
    return out


@cache
def _gaussian(spread: float, order: int) -> Floats:
    impulse = np.zeros(2 * round(4 * spread) + 1)
    impulse[len(impulse) // 2] = 1
    return np.asarray(ndimage.gaussian_filter1d(impulse, spread, order=order, mode="constant"))


@vector_kernel
def _convolve(x: Floats, taps: Floats) -> Floats:
    """Along each row, whose ends are held."""
    out, reach = np.zeros(x.shape), len(taps) // 2
    padded = np.empty(x.shape[1] + 2 * reach)
    for lead in range(len(x)):
        for i in range(len(padded)):
            padded[i] = x[lead, min(max(i - reach, 0), x.shape[1] - 1)]
        target = out[lead]
        for k in range(len(taps)):
            tap, source = taps[len(taps) - 1 - k], padded[k:]
            for i in range(len(target)):
                target[i] += tap * source[i]
    return out


def smooth(x: Floats, spread: float, order: int = 0) -> Floats:
    """A Gaussian filter along each row, or its derivative."""
    return _convolve(np.ascontiguousarray(x, float), _gaussian(spread, order))
