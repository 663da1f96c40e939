"""The technical alarms: lost samples, leads that are off, and noise."""

import math

from ...analysis.beats.conditioning import FLAT_S
from ..messages import Quality
from ..tracking.quality import SignalQuality
from . import limits
from .board import AlarmBoard


class SignalAlarms:
    def __init__(self, quality: SignalQuality, board: AlarmBoard) -> None:
        self._quality, self._board = quality, board
        self._lost_s = -math.inf
        self._since_s: dict[str, float] = {}
        self._seen_s: dict[str, float] = {}
        self._off_s = [-math.inf] * len(quality.dead)  # when each lead was last off
        self._came_off = 0  # how often a lead has

    def check_losses(self, now_s: float) -> None:
        """Call after each search for gaps."""
        if (onset_s := self._quality.lost_from_s) is not None:
            self._lost_s = now_s
            if not self._board.is_active("source_lost"):
                self._board.start("samples_lost", onset_s, now_s, "samples are missing from the signal")

    def tick(self, now_s: float) -> None:
        quality = self._quality
        self.check_losses(now_s)
        if not (self._board.active or self._since_s or any(quality.dead)):
            return
        if now_s > self._lost_s + limits.SAMPLES_LOST_HOLD_S:
            self._board.end("samples_lost", now_s)
        off = quality.names(quality.dead) if any(quality.dead) and not quality.in_gap else None
        for row, dead in enumerate(quality.dead if off else ()):
            if dead:
                self._came_off += now_s > self._off_s[row] + limits.LEAD_BACK_S
                self._off_s[row] = now_s
        # A flat lead counts as dead only after FLAT_S.
        delay_s = limits.LEAD_OFF_DELAY_S - FLAT_S
        self._follow("lead_off", off and f"no signal in {off}", now_s, delay_s, self._came_off)

    def check_noise(self, quality: Quality, now_s: float) -> None:
        trouble = quality.reason if quality.state in ("noisy", "implausible") else None
        self._follow("noisy_signal", trouble, now_s, limits.NOISE_DELAY_S)

    def _follow(
        self, kind: str, trouble: str | None, now_s: float, delay_s: float, severity: int | None = None
    ) -> None:
        """Raise the alarm once the trouble has lasted, and end it once it has stayed away."""
        if trouble:
            self._seen_s[kind] = now_s
            onset_s = self._since_s.setdefault(kind, now_s)
            if now_s >= onset_s + delay_s:
                self._board.start(kind, onset_s, now_s, trouble, severity=severity)
        elif kind in self._since_s and (
            not self._board.is_active(kind) or now_s >= self._seen_s[kind] + limits.SIGNAL_RECOVERY_S
        ):
            del self._since_s[kind]
            self._board.end(kind, now_s)
