"""A stretch of monitoring signal with what is known about it, and the network's targets that follow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....analysis.arrays import Flags, Floats, Ints
from ....analysis.beats.conditioning import MONITORING_RATE_HZ
from ....analysis.rhythm.layout import CLASSES, FINDINGS, FRAME_STEPS, FRAMES, STRIP_STEPS

# A set of classes is a sum of these: the truth is one of them.
NORMAL, SUPRAVENTRICULAR, VENTRICULAR, FUSION, PACED, ATRIALLY_PACED = (1 << i for i in range(len(CLASSES)))
ANY = (1 << len(CLASSES)) - 1

# The rows of `marks`. A finding is 1, 0 or UNKNOWN. QRS is 0 where `beats` lists every beat.
QRS, RUN, FIBRILLATION, STANDSTILL, ATRIAL, FLUTTER = range(len(FINDINGS))
CLASS = len(FINDINGS)  # the set of classes of any beat that may be there
UNKNOWN = -1

_QRS_STEPS = 12  # a frame this near a beat's mark is a QRS
_VAGUE_STEPS = 24  # and one this near is neither: databases mark different points of a wide QRS
_CLASS_STEPS = 16
_FADE_STEPS = 10
_LONGEST_RR_S = 1.6  # a longer one is not known to be other than standstill
_SHORTEST_STANDSTILL_S = 2.6
_REPOLARISED_S = 0.6
_RUN_BEATS = 5
_SHORT_RUN_BEATS = 3  # from so many, a run counts neither way
_LONGEST_RUN_RR_S = 0.63  # on average. A slower run counts neither way
_RUN_MARGIN_STEPS = 25


def steps(time_s: float) -> int:
    return round(time_s * MONITORING_RATE_HZ)


def stretches(flags: Flags) -> Ints:
    """The start and the stop of each stretch that is true."""
    return np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2)


def unknown_marks(length: int) -> NDArray[np.int8]:
    marks = np.full((CLASS + 1, length), UNKNOWN, np.int8)
    marks[CLASS] = ANY
    return marks


@dataclass
class Strip:
    uv: Floats  # (leads, steps), zero for no signal
    beats: Ints  # steps
    classes: Ints  # a set for each beat
    marks: NDArray[np.int8]

    @classmethod
    def empty(cls) -> "Strip":
        """Two silent leads."""
        none = np.empty(0, int)
        return cls(np.zeros((2, STRIP_STEPS), np.float32), none, none, unknown_marks(STRIP_STEPS))

    def mark_from_beats(self) -> None:
        """Every beat is listed with its class: mark the runs and the pauses."""
        marks, length = self.marks, self.uv.shape[1]
        marks[[QRS, RUN, FIBRILLATION, STANDSTILL]] = 0
        edges = np.r_[-steps(_REPOLARISED_S), self.beats, length]
        for i in np.flatnonzero(np.diff(edges) > steps(_LONGEST_RR_S)):
            start, stop = edges[i] + steps(_REPOLARISED_S), edges[i + 1]
            marks[STANDSTILL, max(edges[i], 0) : stop] = UNKNOWN
            if stop - edges[i] > steps(_SHORTEST_STANDSTILL_S):
                marks[STANDSTILL, start : stop - _VAGUE_STEPS] = 1
        ventricular = np.isin(self.classes, (VENTRICULAR, FUSION))
        for first, stop in stretches(ventricular):
            if stop - first >= _SHORT_RUN_BEATS:
                run = self.beats[first:stop]
                fast = len(run) >= _RUN_BEATS and np.diff(run).mean() <= steps(_LONGEST_RUN_RR_S)
                marks[RUN, max(run[0] - 2 * _RUN_MARGIN_STEPS, 0) : run[-1] + 4 * _RUN_MARGIN_STEPS] = UNKNOWN
                if fast:
                    marks[RUN, max(run[0] - _RUN_MARGIN_STEPS // 2, 0) : run[-1] + _RUN_MARGIN_STEPS] = 1

    def cut(self, end: int, pace: float, rows: Ints) -> "Strip":
        """The strip that ends at this step, played `pace` times as fast. Before the start there is no signal."""
        at = end - 1 + pace * np.arange(1 - STRIP_STEPS, 1)
        missing = int(np.searchsorted(at, 0))
        whole = np.maximum(at, 0).astype(int)
        uv = self.uv[rows, whole[0] : end + 1]
        left = uv.take(whole - whole[0], axis=1)
        if pace != 1:
            left += (uv.take(whole - whole[0] + 1, axis=1, mode="clip") - left) * (at % 1).astype(np.float32)
        inside = slice(*np.searchsorted(self.beats, (at[0], end)))
        beats = np.rint((self.beats[inside] - at[0]) / pace).astype(int)
        strip = Strip(
            left, beats, self.classes[inside], self.marks[:, whole[0] : end].take(whole - whole[0], axis=1)
        )
        strip.lose_signal(0, missing)
        return strip

    def lose_signal(self, start: int, stop: int) -> None:
        if stop > start:
            self.uv[:, start:stop] = 0
            self.marks[:, start:stop] = [[0], [0], [0], [0], [UNKNOWN], [UNKNOWN], [ANY]]
            kept = (self.beats < start) | (self.beats >= stop)
            self.beats, self.classes = self.beats[kept], self.classes[kept]

    def splice(self, start: int, stop: int, other: "Strip") -> None:
        """Take these steps from the other strip."""
        inside = np.clip(
            np.minimum(np.arange(stop - start), np.arange(stop - start)[::-1]) / _FADE_STEPS, 0, 1
        )
        if stop == STRIP_STEPS:
            inside[len(inside) // 2 :] = 1
        part = self.uv[:, start:stop]
        # The baseline goes on from where it was, and sinks to zero as it would behind a high-pass.
        baseline = part[:, :1] * np.exp(-np.arange(stop - start) / steps(0.3))
        part += (other.uv[:, start:stop] + baseline - part) * inside
        self.marks[:, start:stop] = other.marks[:, start:stop]
        still = self.marks[STANDSTILL, start:stop]
        for first, last in stretches(still == 1):
            if last - first < steps(
                _SHORTEST_STANDSTILL_S - _REPOLARISED_S
            ):  # only a piece of the other's pause
                still[first:last] = UNKNOWN
        kept, taken = (
            (self.beats < start) | (self.beats >= stop),
            (other.beats >= start) & (other.beats < stop),
        )
        beats, classes = (
            np.r_[self.beats[kept], other.beats[taken]],
            np.r_[self.classes[kept], other.classes[taken]],
        )
        self.beats, self.classes = np.sort(beats), classes[np.argsort(beats)]

    def targets(self) -> NDArray[np.int8]:
        """The marks of each frame, with the beats entered."""
        targets = self.marks[:, FRAME_STEPS // 2 :: FRAME_STEPS].copy()
        if len(self.beats):
            distances = np.abs((np.arange(FRAMES) * FRAME_STEPS + FRAME_STEPS // 2)[:, None] - self.beats)
            nearest, distance = distances.argmin(axis=1), distances.min(axis=1)
            targets[QRS, distance <= _VAGUE_STEPS] = UNKNOWN
            targets[QRS, distance <= _QRS_STEPS] = 1
            near = distance <= _CLASS_STEPS
            targets[CLASS, near] = self.classes[nearest[near]]
        # Of a beat at the very edge, too little shows.
        targets[QRS, :3] = targets[QRS, -3:] = UNKNOWN
        targets[CLASS, :3] = targets[CLASS, -3:] = ANY
        return targets
