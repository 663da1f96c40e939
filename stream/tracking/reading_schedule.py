"""Decides when the rhythm network is asked. It is slow, and plain sinus rhythm needs it seldom."""

from ...analysis.beats.conditioning import MONITORING_RATE_HZ
from ...analysis.beats.qrs_scoring import LOOK_AHEAD
from ...analysis.beats.trigger import Triggered

_CALM_BEATS = 3  # plain ones in a row, after which the next is expected
_SURE_SCORE = 5.0  # of the trigger
_EXPECTED_RR = (0.88, 1.25)  # as shares of the last interval
_EXPECTED_SIZE = 1.4  # times the last beat's, or that much smaller
_CALM_PERIOD_S = 15  # it is still asked so often, for what the labeller cannot see: flutter and pacing
_PERIOD_S = 0.7  # and so often in any other rhythm


class ReadingSchedule:
    """Times are steps of the monitoring signal."""

    def __init__(self) -> None:
        self._plain_beats = self._last_beat = self._rr = self._last_reading = 0
        self._qrs_uv = 0.0

    def take_beat(self, step: int, qrs_uv: float, *, plain: bool) -> None:
        self._plain_beats = self._plain_beats + 1 if plain else 0
        self._rr, self._last_beat, self._qrs_uv = step - self._last_beat, step, qrs_uv

    def take_reading(self, step: int) -> None:
        self._last_reading = step

    def interrupt(self) -> None:
        """Something other than a plain beat has happened."""
        self._plain_beats = 0

    def is_expected(self, found: Triggered, qrs_uv: float) -> bool:
        shortest, longest = _EXPECTED_RR[0] * self._rr, _EXPECTED_RR[1] * self._rr
        return (
            self._plain_beats >= _CALM_BEATS
            and found.score >= _SURE_SCORE
            and found.step - self._last_reading <= _CALM_PERIOD_S * MONITORING_RATE_HZ
            and shortest < found.step - self._last_beat < longest
            and self._qrs_uv / _EXPECTED_SIZE < qrs_uv < self._qrs_uv * _EXPECTED_SIZE
        )

    def is_due(self, step: int) -> bool:
        """Whether to ask now, although the trigger has found nothing."""
        awaited = step - LOOK_AHEAD - self._last_beat < _EXPECTED_RR[1] * self._rr
        return (
            not (self._plain_beats and awaited)
            and step - self._last_reading >= _PERIOD_S * MONITORING_RATE_HZ
        )
