"""The rhythm alarms together. Of those that one rhythm would raise, only the gravest sounds."""

from ...analysis.rhythm.reading import Reading
from ..settings import AlarmSettings
from ..tracking.beats import BeatTracker, TrackedBeat
from ..tracking.quality import SignalQuality
from .asystole import ASYSTOLE, AsystoleAlarm
from .board import AlarmBoard
from .rate import RateAlarms
from .ventricular import VentricularAlarms


class RhythmAlarms:
    def __init__(
        self, settings: AlarmSettings, tracker: BeatTracker, quality: SignalQuality, board: AlarmBoard
    ) -> None:
        self._quality, self._board = quality, board
        self._ventricular = VentricularAlarms(settings, board)
        self._asystole = AsystoleAlarm(settings, tracker, quality, board)
        self._rate = RateAlarms(settings, tracker, quality, board)

    def take_beat(self, beat: TrackedBeat) -> None:
        self._ventricular.take_beat(beat)
        self._asystole.take_beat(beat)
        self._rate.take_beat(beat, overruled=self._overruled())

    def take_reading(self, reading: Reading) -> None:
        self._ventricular.take_reading(reading)
        if self._ventricular.active:
            self._board.end(ASYSTOLE, reading.time_s)

    def tick(self, now_s: float) -> None:
        self._ventricular.tick(now_s)
        if not self._ventricular.active:
            self._asystole.tick(now_s)
        if self._board.active:
            self._rate.tick(now_s, overruled=self._overruled())

    def finish(self, now_s: float) -> None:
        self._ventricular.finish(now_s)
        self.tick(now_s)

    def each_second(self, now_s: float) -> None:
        self._rate.each_second(now_s, overruled=self._overruled())

    def _overruled(self) -> bool:
        return self._ventricular.active or ASYSTOLE in self._board.active or all(self._quality.dead)
