"""The asystole alarm: no beat, on a signal in which one would show."""

from ..settings import AlarmSettings
from ..tracking.beats import BeatTracker, TrackedBeat
from ..tracking.quality import SignalQuality
from . import limits
from .board import AlarmBoard

ASYSTOLE = "asystole"


class AsystoleAlarm:
    def __init__(
        self, settings: AlarmSettings, tracker: BeatTracker, quality: SignalQuality, board: AlarmBoard
    ) -> None:
        self._limit_s, self._tracker, self._quality, self._board = (
            settings.asystole_s,
            tracker,
            quality,
            board,
        )
        self._last_s = 0.0

    def take_beat(self, beat: TrackedBeat) -> None:
        """A beat that cannot be classified may be noise, and does not count."""
        if beat.event.label != "Q" or beat.paced:
            if beat.event.time_s - self._last_s < self._limit_s:  # one alone may be an artefact, or the last
                self._board.end(ASYSTOLE, beat.known_s)
            self._last_s = beat.event.time_s

    def tick(self, now_s: float) -> None:
        """A lead that is off is never asystole."""
        if all(self._quality.dead) or self._tracker.rate_problem:
            self._board.end(ASYSTOLE, now_s)
            self._last_s = now_s
        last_s, reading = self._last_s, self._tracker.reading
        if (
            now_s < last_s + self._limit_s + limits.TRIGGER_DELAY_S
            or not reading
            or self._board.is_active(ASYSTOLE)
        ):
            return
        from_s = max(last_s + limits.REPOLARISED_S, reading.time_s - self._limit_s)
        if reading.standstill(from_s) <= limits.STANDSTILL:
            return
        level_uv, step_uv = self._tracker.reader.spreads_uv(now_s - from_s)
        if level_uv < limits.STANDSTILL_WAVES_UV and step_uv < limits.STANDSTILL_NOISE_UV:
            pulses = self._tracker.pulses
            pacing = ", although a pacemaker fires" if pulses and pulses[-1].time_s > from_s else ""
            self._board.start(ASYSTOLE, last_s, now_s, f"no beat for over {self._limit_s:g} s{pacing}")
