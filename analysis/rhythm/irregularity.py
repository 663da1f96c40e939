"""Tells atrial fibrillation from other irregular rhythms by the intervals alone.

Breathing changes them slowly, and ectopic beats in patterns that repeat. In fibrillation, no interval foretells the next.
"""

import math

import numpy as np

from ..arrays import Floats, Records
from ..kernels import inner, kernel
from ..network import Network, feature_record, load_networks

SHORT = 12  # intervals, which place the start and the end of an episode
LONG = 48  # which show patterns
FEWEST = 6
STEP_MS = 10  # every list is rounded to the coarsest step that recorders use, so that the step tells nothing

_OF_A_WINDOW = (
    "median",
    "scatter",
    "small_change",  # these three are the quartiles of the change from one interval to the next
    "usual_change",
    "large_change",
    "change_over_two",  # the usual change to the second and the third after, which bigeminy and trigeminy lack
    "change_over_three",
    "compensation",  # the usual change of the sum of two
    "correlation",
    "alike",  # the share of pairs of intervals that are nearly equal
    "alike_next",  # the share of those whose next intervals are too
    "skew",
)
FEATURES = (*(f"{window}_{name}" for window in ("short", "long") for name in _OF_A_WINDOW), "intervals")
INPUTS = {"irregularity": FEATURES}
_WINDOW_RECORD = feature_record(_OF_A_WINDOW, "f8")
_ALIKE = 0.035
_FLOOR = 0.01


@inner
def _quantile(x: Floats, count: int, share: float) -> float:
    """Of the first `count` values. Counting has no branches, so it is quicker than sorting."""
    rank, low, high = int(share * (count - 1) + 0.5), -np.inf, np.inf
    for i in range(count):
        value, below = x[i], 0
        if low < value < high:
            for j in range(count):
                below += x[j] < value
            low, high = (value, high) if below <= rank else (low, value)
    return low


@inner
def _change(x: Floats, work: Floats, lag: int, share: float) -> float:
    for i in range(len(x) - lag):
        work[i] = abs(x[i + lag] - x[i])
    return math.log(_quantile(work, len(x) - lag, share) + _FLOOR)


@inner
def _describe_window(x: Floats, features: Records) -> None:
    """`x` has the logs of the intervals."""
    out, count, work = features[0], len(x), x.copy()
    median = _quantile(work, count, 0.5)
    high, low = _quantile(work, count, 0.9), _quantile(work, count, 0.1)
    out.median, out.skew = median, (high + low - 2 * median) / (high - low + 2 * _FLOOR)
    for i in range(count):
        work[i] = abs(x[i] - median)
    out.scatter = math.log(_quantile(work, count, 0.5) + _FLOOR)
    for i in range(count - 1):
        work[i] = abs(math.log(0.5 * (math.exp(x[i]) + math.exp(x[i + 1]))) - median)
    out.compensation = math.log(_quantile(work, count - 1, 0.5) + _FLOOR)
    out.small_change = _change(x, work, 1, 0.25)
    out.usual_change = math.log(_quantile(work, count - 1, 0.5) + _FLOOR)
    out.large_change = math.log(_quantile(work, count - 1, 0.75) + _FLOOR)
    out.change_over_two = _change(x, work, 2, 0.5)
    out.change_over_three = _change(x, work, 3, 0.5)
    product, square, alike, alike_next = 0.0, _FLOOR**2, 0, 0
    for i in range(count - 1):
        product, square = product + (x[i] - median) * (x[i + 1] - median), square + (x[i] - median) ** 2
        for j in range(i):
            near = abs(x[i] - x[j]) < _ALIKE
            alike, alike_next = alike + near, alike_next + (near & (abs(x[i + 1] - x[j + 1]) < _ALIKE))
    out.correlation = max(-1.0, min(product / square, 1.0))
    out.alike = alike / ((count - 1) * (count - 2) / 2)
    out.alike_next = (alike_next + 0.5) / (alike + 2)


@kernel
def describe(rr_ms: Floats, ends: Floats) -> Floats:
    """A row of FEATURES for the intervals before each of `ends`, which are at least FEWEST."""
    x, size = np.empty(len(rr_ms)), len(_OF_A_WINDOW)
    for i in range(len(x)):
        x[i] = math.log(max(round(rr_ms[i] / STEP_MS), 1) * STEP_MS / 800)
    out = np.empty((len(ends), 2 * size + 1))
    for row in range(len(ends)):
        end = int(ends[row])
        _describe_window(x[max(end - SHORT, 0) : end], out[row, :size].view(_WINDOW_RECORD))
        _describe_window(x[max(end - LONG, 0) : end], out[row, size : 2 * size].view(_WINDOW_RECORD))
        out[row, 2 * size] = math.log(min(end, LONG))
    return out


def describe_last(rr_ms: Floats) -> Floats:
    """The FEATURES at the end of these intervals."""
    return describe(rr_ms, np.array([float(len(rr_ms))])).ravel()


def shipped_network() -> Network:
    """It gives the logit of fibrillation in the middle of the SHORT window."""
    return load_networks("irregularity", INPUTS)["irregularity"]
