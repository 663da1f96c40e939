"""Keeps a run of supraventricular beats labelled S for as long as it lasts.

The networks see only the last seconds, in which a long run looks like a fast sinus rhythm.
"""

import statistics
from collections import deque

_SUDDEN_SHARE = 0.8  # of the sinus interval: the sinus node speeds up gradually
_LONGEST_RR_MS = 560
_FEWEST_BEATS = 3  # that the networks call S, to begin a run
_PAUSE_RATIO = 1.25  # to the run's interval, which ends it
_FOLLOWING_BEATS = 16  # over which the run's interval may drift
_SINUS_INTERVALS = 7


class AtrialRuns:
    def __init__(self) -> None:
        self._sinus_ms = deque[float](maxlen=_SINUS_INTERVALS)
        self._beats, self._rr_ms = 0, 0.0

    def continues(self, label: str, rr_ms: float | None) -> bool:
        """Call with each beat. True if it belongs to a run."""
        fast = bool(
            rr_ms
            and self._sinus_ms
            and rr_ms < _LONGEST_RR_MS
            and rr_ms < _SUDDEN_SHARE * statistics.median(self._sinus_ms)
        )
        running = self._beats >= _FEWEST_BEATS
        if rr_ms and fast and (rr_ms < _PAUSE_RATIO * self._rr_ms if running else label == "S"):
            self._beats += 1
            self._rr_ms += (rr_ms - self._rr_ms) / min(self._beats, _FOLLOWING_BEATS)
            return running
        self._beats = 0
        if rr_ms and label == "N":
            self._sinus_ms.append(rr_ms)
        return False
