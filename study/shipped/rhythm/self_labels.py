"""Labels the beats of a recording that has no beat labels, where the trigger and the labeller leave no doubt."""

import numpy as np
from scipy.ndimage import median_filter

from ....analysis.arrays import Floats
from ....analysis.beats.conditioning import MONITORING_RATE_HZ, Conditioner
from ....analysis.beats.features import BEAT
from ....analysis.beats.labels import CLASSES
from ..beat_networks import describe_beats
from .strips import (
    ANY,
    FIBRILLATION,
    NORMAL,
    QRS,
    RUN,
    STANDSTILL,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    Strip,
    steps,
    stretches,
    unknown_marks,
)

_SURE = 0.9
_LEAST_CERTAINTY = 0.7  # of the trigger
_MOST_DISTANCE = 0.12  # from the beat's family
_SHORTEST_RR_S = 0.28  # a beat that comes sooner may be a T wave
_MISSED_BEAT_RATIO = 1.6
_LONGEST_RR_S = 2.4
_SUSPECT_RUN_BEATS = 4
_MOST_SUSPECT_DOUBT = 0.25


def unlabelled(samples_uv: Floats, rate_hz: float) -> Strip:
    """The monitoring signal of a whole recording."""
    conditioner = Conditioner(rate_hz, samples_uv.shape[1], keep_s=1, largest_block=len(samples_uv))
    count = conditioner.process(np.ascontiguousarray(samples_uv.T), 0, len(samples_uv))
    uv, none = np.nan_to_num(conditioner.monitoring.latest(count)).astype(np.float32), np.empty(0, int)
    return Strip(uv, none, none, unknown_marks(count))


def self_labelled(samples_uv: Floats, rate_hz: float, *, no_episodes: bool = False) -> Strip:
    """With `no_episodes`, the recording is taken to have no standstill, no fibrillation and no run but a clear one."""
    strip = unlabelled(samples_uv, rate_hz)
    times_s, features, chances = describe_beats(samples_uv, rate_hz)
    if no_episodes:
        strip.marks[[RUN, FIBRILLATION, STANDSTILL]] = 0
    if len(times_s) < 3:
        return strip
    at = np.rint(times_s * MONITORING_RATE_HZ).astype(int)
    feature, chance = dict(zip(BEAT, features.T, strict=True)), dict(zip(CLASSES, chances.T, strict=True))
    intervals = np.diff(at)
    apart = intervals > steps(_SHORTEST_RR_S)
    sure = (feature["trigger_certainty"] > _LEAST_CERTAINTY) & (chance["Q"] < 1 - _SURE)
    sure &= np.r_[apart, True] & np.r_[True, apart]
    sure &= (feature["distance_from_family"] < np.log(_MOST_DISTANCE)) | (chance["V"] > _SURE)
    classes = np.select(
        [chance["V"] > _SURE, chance["N"] > _SURE, chance["N"] + chance["S"] > _SURE],
        [VENTRICULAR, NORMAL, NORMAL | SUPRAVENTRICULAR],
        ANY,
    )
    usual = median_filter(intervals, 9, mode="reflect")
    whole = sure[:-1] & sure[1:] & (intervals < np.minimum(_MISSED_BEAT_RATIO * usual, steps(_LONGEST_RR_S)))
    conducted = classes & VENTRICULAR == 0
    for i in np.flatnonzero(whole):
        strip.marks[[QRS, FIBRILLATION, STANDSTILL], at[i] : at[i + 1]] = 0
        if conducted[i] or conducted[i + 1]:
            strip.marks[RUN, at[i] : at[i + 1]] = 0
    suspect = (chance["V"] > 0.5) & (feature["trigger_doubt"] < _MOST_SUSPECT_DOUBT)
    for first, stop in stretches(suspect):
        if stop - first >= _SUSPECT_RUN_BEATS:
            strip.marks[RUN, max(at[first] - steps(1), 0) : at[stop - 1] + steps(1)] = UNKNOWN
    strip.beats, strip.classes = at[sure], classes[sure]
    return strip
