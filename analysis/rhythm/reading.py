"""What the rhythm network found in one strip, and the choice of leads for it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec import Struct
from scipy.special import logit

from ..arrays import Floats, Ints
from ..beats.conditioning import MONITORING_RATE_HZ
from ..network import chances
from .layout import CLASSES, FINDINGS, FRAME_STEPS, FRAMES, MOST_LEADS

_QRS = FINDINGS.index("qrs")
_VENTRICULAR = [FINDINGS.index(name) for name in ("ventricular_run", "fibrillation")]
_VENTRICULAR_CLASSES = [CLASSES.index(name) for name in ("ventricular", "fusion")]
_NEAR_FRAMES = 2  # the trigger and the network can mark different points of a wide QRS
_CLOSEST_FRAMES = 6  # between two beats
_LEAST_QRS = -1.0  # a lower peak is not listed as a beat
_OWN_WAVES_S = 0.35  # around a beat
_NO_RIVAL = -2.0  # a lower logit of a ventricular rhythm takes nothing from standstill
_PEAKED_S = 4  # over which the leads are compared
_SLOPE_STEPS = 4


class ReadBeat(Struct, frozen=True):
    step: float
    qrs: float  # the logit that it is one
    run: float  # and that it lies in a ventricular run or in fibrillation
    chances: list[float]  # of each of the network's CLASSES

    @property
    def time_s(self) -> float:
        return self.step / MONITORING_RATE_HZ

    @property
    def ventricular(self) -> float:
        """The logit that it is a ventricular or a fusion beat."""
        return float(logit(min(sum(self.chances[each] for each in _VENTRICULAR_CLASSES), 1)))


class Reading:
    """Of the strip that ends at the step `end`. Findings are logits."""

    def __init__(self, end: int, logits: Floats) -> None:
        self.end, self.logits = end, logits
        self._latest: dict[tuple[str, float], float] = {}

    @property
    def time_s(self) -> float:
        return self.end / MONITORING_RATE_HZ

    def _frame(self, step: float) -> int:
        return int(min(max(FRAMES + (step - self.end) / FRAME_STEPS, 0), FRAMES - 1))

    def finding(self, name: str, from_s: float, to_s: float | None = None) -> Floats:
        """In each frame between these times, of which there is at least one."""
        first = self._frame(from_s * MONITORING_RATE_HZ)
        last = FRAMES if to_s is None else max(self._frame(to_s * MONITORING_RATE_HZ), first)
        return self.logits[first : last + 1, FINDINGS.index(name)]

    def latest(self, name: str, duration_s: float) -> float:
        """The mean of a finding over the newest part of the strip."""
        if (name, duration_s) not in self._latest:
            self._latest[name, duration_s] = float(self.finding(name, self.time_s - duration_s).mean())
        return self._latest[name, duration_s]

    def ventricular(self, from_s: float = -math.inf) -> Floats:
        """A ventricular run or fibrillation, in each frame from this time on."""
        return np.logaddexp(self.finding("ventricular_run", from_s), self.finding("fibrillation", from_s))

    def standstill(self, from_s: float) -> float:
        """From this time on, less what speaks for a ventricular rhythm: fine fibrillation looks like both."""
        return float(
            self.finding("standstill", from_s).mean() - max(self.ventricular(from_s).mean() - _NO_RIVAL, 0)
        )

    def between(self, beats_s: Sequence[float]) -> list[ReadBeat]:
        """What may be further beats between the ones at these times."""
        return [
            beat
            for beat in self.beats
            if beats_s[0] < beat.time_s < beats_s[-1]
            and min(abs(beat.time_s - each_s) for each_s in beats_s) > _OWN_WAVES_S
        ]

    def beat_near(self, step: float) -> ReadBeat:
        """What is most like a QRS around this step."""
        first = max(self._frame(step) - _NEAR_FRAMES, 0)
        return self._beat(first + int(self.logits[first : first + 2 * _NEAR_FRAMES + 1, _QRS].argmax()))

    def _beat(self, frame: int) -> ReadBeat:
        step, logits = self.end - (FRAMES - frame - 0.5) * FRAME_STEPS, self.logits[frame].tolist()
        lower, higher = sorted([logits[each] for each in _VENTRICULAR])
        run = higher + math.log1p(math.exp(lower - higher))
        return ReadBeat(step, logits[_QRS], run, chances(logits[len(FINDINGS) :]))

    @cached_property
    def beats(self) -> list[ReadBeat]:
        """In order of time."""
        qrs = self.logits[:, _QRS]
        smooth = np.convolve(qrs, (1, 1, 1), "same")
        peaks = 1 + np.flatnonzero(
            (smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]) & (qrs[1:-1] > _LEAST_QRS)
        )
        kept: list[int] = []
        for frame in peaks.tolist():
            if not kept or frame - kept[-1] >= _CLOSEST_FRAMES:
                kept.append(frame)
            elif qrs[frame] > qrs[kept[-1]]:
                kept[-1] = frame
        return [self._beat(frame) for frame in kept]


def choose_leads(strip_uv: Floats) -> Ints:
    """The rows to read, from a strip with its best leads first and zero for no signal.

    The last is the lead whose beats stand out most, so that one clean lead is seen however the others shake.
    """
    latest_uv = strip_uv[:, -_PEAKED_S * MONITORING_RATE_HZ - _SLOPE_STEPS :]
    rows = np.flatnonzero(latest_uv[:, -1])
    if not len(rows):
        rows = np.flatnonzero(latest_uv.any(axis=1))
    if len(rows) <= MOST_LEADS:
        return rows
    others = rows[MOST_LEADS - 1 :]
    slopes = np.abs(latest_uv[others, _SLOPE_STEPS:] - latest_uv[others, :-_SLOPE_STEPS])
    peaks = np.log(slopes.reshape(len(others), _PEAKED_S, -1).max(axis=2) + 1).mean(axis=1)
    return np.append(rows[: MOST_LEADS - 1], others[np.argmax(peaks - np.log(slopes.mean(axis=1) + 1))])
