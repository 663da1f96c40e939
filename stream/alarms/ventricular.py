"""The alarms for ventricular tachycardia and fibrillation. One episode is one alarm, unless VT turns into VF."""

import math
import statistics
from typing import NamedTuple

from ...analysis.rhythm.reading import ReadBeat, Reading
from ..settings import AlarmSettings
from ..tracking.beats import TrackedBeat
from . import limits
from .board import AlarmBoard
from .rate import rate_severity

VT = "ventricular_tachycardia"
VF = "ventricular_fibrillation"


class _Run(NamedTuple):
    onset_s: float
    end_s: float
    rate_bpm: float | None  # None where the waves run into each other


def _rate_bpm(beats: list[ReadBeat]) -> float:
    return 60 * (len(beats) - 1) / (beats[-1].time_s - beats[0].time_s)


def _within(logit: float, largest: float) -> float:
    return min(max(logit, -largest), largest)


def _evidence(beats: list[ReadBeat]) -> float:
    """For the run as a whole, so that one odd beat inside does not break it.

    Each beat gives its logits of lying in a run and of being ventricular itself. Doubt that it is a beat lowers them.
    """
    return statistics.fmean(
        _within(beat.run, limits.LARGEST_RUN)
        + _within(beat.ventricular, limits.LARGEST_CLASS)
        + min(beat.qrs - limits.SURE_QRS, 0)
        for beat in beats
    )


class VentricularAlarms:
    def __init__(self, settings: AlarmSettings, board: AlarmBoard) -> None:
        self._settings, self._board = settings, board
        self._seen_s = self._ended_s = -math.inf
        self._other_beats = 0  # since the rhythm was last seen
        self._fibrillating_since_s: float | None = None
        self._undecided: _Run | None = None  # a run that may be the start of fibrillation

    @property
    def active(self) -> bool:
        """Also while the kind is undecided."""
        return bool(self._undecided) or VT in self._board.active or VF in self._board.active

    def tick(self, now_s: float) -> None:
        if self._undecided and now_s > self._seen_s + limits.RUN_PAUSE_S:
            self._raise_vt(self._undecided, now_s)
        if self._board.active and now_s > self._seen_s + limits.UNREADABLE_CLEAR_S:
            self._end(now_s)

    def finish(self, now_s: float) -> None:
        """The signal has ended, so a run can wait for its kind no longer."""
        if self._undecided:
            self._raise_vt(self._undecided, now_s)

    def take_beat(self, beat: TrackedBeat) -> None:
        """Another rhythm ends the episode. Mere noise does not."""
        other = beat.event.time_s > self._seen_s and (beat.event.label in "NS" or beat.paced)
        self._other_beats += bool(other)
        if (
            self._other_beats >= limits.OTHER_BEATS
            and beat.known_s > self._seen_s + limits.VENTRICULAR_CLEAR_S
            and not self._undecided
        ):
            self._end(beat.known_s)

    def _see(self, time_s: float) -> None:
        self._seen_s, self._other_beats = time_s, 0

    def take_reading(self, reading: Reading) -> None:
        now_s = reading.time_s
        self._check_fibrillation(reading)
        if not self.active and (run := self._counted_run(reading) or self._sustained_run(reading)):
            self._undecided = run
            self._see(run.end_s)
        if not self.active:
            return
        if reading.ventricular(now_s - limits.CONTINUING_S).mean() > limits.CONTINUING:
            self._see(now_s)
        if run := self._undecided:
            waited = now_s > run.onset_s + limits.UNDECIDED_S + limits.VF_PERSISTENCE_S * bool(
                self._fibrillating_since_s
            )
            fibrillation = reading.finding("fibrillation", run.onset_s).mean()
            if waited or (
                fibrillation < limits.NOT_FIBRILLATION and (run.rate_bpm or 0) < limits.FASTEST_VT_BPM
            ):
                self._raise_vt(run, now_s)
        elif reading.standstill(now_s - limits.VENTRICULAR_CLEAR_S) > limits.STANDSTILL_AFTER_VF:
            self._end(now_s)
        elif self._board.is_active(VT) and (run := self._counted_run(reading)):
            self._raise_vt(run, now_s)

    def _raise_vt(self, run: _Run, now_s: float) -> None:
        """Or bring its rate up to date."""
        self._undecided = None
        detail = (
            f"a run of ventricular beats at {run.rate_bpm:.0f} per minute"
            if run.rate_bpm
            else "wide, regular waves"
        )
        severity = rate_severity(run.rate_bpm) if run.rate_bpm else None
        self._board.start(VT, run.onset_s, now_s, detail, severity=severity)

    def _end(self, now_s: float) -> None:
        if self.active:
            self._ended_s = self._seen_s
            self._board.end(VT, now_s)
            self._board.end(VF, now_s)

    def _check_fibrillation(self, reading: Reading) -> None:
        now_s, during_vt = reading.time_s, self._board.is_active(VT)
        # Where a ventricular rhythm is known, only its kind is in question.
        least = limits.VT_TO_VF if during_vt else limits.RUN_IS_VF if self._undecided else limits.FIBRILLATION
        if reading.finding("fibrillation", now_s - limits.FIBRILLATION_S).mean() < least:
            self._fibrillating_since_s = None
            return
        since_s = self._fibrillating_since_s = self._fibrillating_since_s or now_s
        if now_s >= since_s + (limits.VT_TO_VF_S if during_vt else limits.VF_PERSISTENCE_S):
            onset_s = self._undecided.onset_s if self._undecided else since_s - limits.FIBRILLATION_S
            self._see(now_s)
            self._undecided = None
            self._board.end(VT, now_s)
            self._board.start(VF, onset_s, now_s, "fast waves with no regular QRS")

    def _counted_run(self, reading: Reading) -> _Run | None:
        if reading.ventricular(reading.time_s - limits.RUN_AGE_S).max() < limits.RUN_END:
            return None
        count = self._settings.vt_beats
        beats = [
            beat
            for beat in reading.beats
            if self._ended_s < beat.time_s < reading.time_s - limits.NEWEST_BEAT_S
        ]
        for last in range(count, len(beats) + 1):
            run = beats[last - count : last]
            if (
                run[-1].time_s > reading.time_s - limits.RUN_AGE_S
                and min(run[0].run, run[-1].run) > limits.RUN_END
                and _rate_bpm(run) >= self._settings.vt_bpm - limits.RATE_ROUNDING_BPM
                and _evidence(run) > limits.SURE_RUN
            ):
                return _Run(run[0].time_s, run[-1].time_s, _rate_bpm(run))
        return None

    def _sustained_run(self, reading: Reading) -> _Run | None:
        """A run whose beats cannot be counted, or are more than a strip holds."""
        from_s, settings = reading.time_s - limits.SUSTAINED_S, self._settings
        if reading.ventricular(from_s).mean() < limits.SUSTAINED:
            return None
        beats = [beat for beat in reading.beats if beat.time_s > from_s]
        if len(beats) < 3 or statistics.fmean(beat.qrs for beat in beats) < limits.SURE_QRS:
            return _Run(from_s, reading.time_s, None)
        whole = reading.ventricular().mean() > limits.SUSTAINED and len(reading.beats) < settings.vt_beats
        return (
            _Run(reading.beats[0].time_s, reading.time_s, _rate_bpm(beats))
            if whole and _rate_bpm(beats) >= settings.vt_bpm
            else None
        )
