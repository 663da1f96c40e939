"""The labeller's features of timing: how a beat's interval compares with the ones before it."""

import math

import numpy as np

from ..arrays import Floats, Records
from ..kernels import inner, kernel

KEPT = 32  # intervals
_RECENT = 9


@inner
def _sort(x: Floats) -> None:
    for i in range(1, len(x)):
        value, at = x[i], i
        while at > 0 and x[at - 1] > value:
            x[at] = x[at - 1]
            at -= 1
        x[at] = value


@kernel
def describe_interval(rr_s: float, earlier: Floats, features: Records) -> None:
    """`earlier` has the logs of the last KEPT intervals, newest first, and NaN where there are none yet.

    `rr_s` joins them. Zero stands for an unknown interval.
    """
    out, count = features[0], 0
    while count < KEPT and earlier[count] == earlier[count]:
        count += 1
    log_rr = math.log(rr_s) if rr_s > 0 else 0.0
    known = count if rr_s > 0 else 0
    long, recent = np.empty(max(known, 1)), np.empty(max(min(known, _RECENT), 1))
    changes, deviations = np.zeros(max(known - 1, 1)), np.empty(len(recent))
    for i in range(len(long)):
        long[i] = earlier[i] if known else log_rr
        if i < len(recent):
            recent[i] = long[i]
        if i:
            changes[i - 1] = abs(long[i] - long[i - 1])
    _sort(long)
    _sort(recent)
    _sort(changes)
    median = recent[len(recent) // 2]
    for i in range(len(recent)):
        deviations[i] = abs(recent[i] - median)
    _sort(deviations)
    scatter = deviations[len(deviations) // 2] + 0.01
    out.rr_over_median = log_rr - median
    out.rr_in_scatters = math.asinh((log_rr - median) / scatter)
    out.rr_over_short = log_rr - long[len(long) // 4]
    out.rr_over_middle = log_rr - long[len(long) // 2]
    out.rr_over_long = log_rr - long[len(long) * 7 // 8]
    out.previous_over_median = earlier[0] - median if known else 0.0
    out.second_previous_over_median = earlier[1] - median if known > 1 else 0.0
    out.third_previous_over_median = earlier[2] - median if known > 2 else 0.0
    out.rr_scatter = math.log(scatter)
    out.rr_small_change = math.log(changes[len(changes) // 4] + 0.005)
    out.rr_usual_change = math.log(changes[len(changes) // 2] + 0.005)
    out.known_intervals = math.log(1 + known)
    if rr_s > 0:
        for i in range(KEPT - 1, 0, -1):
            earlier[i] = earlier[i - 1]
        earlier[0] = log_rr
