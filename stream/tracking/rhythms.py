"""Follows the rhythms in which some markers mean nothing: atrial fibrillation or flutter, and pacing."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from ...analysis.arrays import Flags, Floats
from ...analysis.network import Network
from ...analysis.rhythm import irregularity
from ...analysis.rhythm.episodes import Switch
from ...analysis.rhythm.reading import Reading
from ...analysis.window import Window
from ..messages import Rhythm
from .beats import TrackedBeat
from .verdicts import Chamber

FIBRILLATION, PACED = "atrial_fibrillation", "paced"

# Evidence for fibrillation is a logit a beat.
_WAVES_WEIGHT = 0.55  # of the rhythm network's, beside that of the intervals
_LOG_PRIOR = 0.7  # both networks were shown far more of other rhythms
_WAVES_S = 4  # the newest part of a reading that counts
LARGEST_EVIDENCE = 3.0
_FIBRILLATION_LIMITS = (12.0, 16.0)  # to start, and to end
_FLUTTER_LOGIT = 0.5  # flutter waves that are clearer than this count however regular the intervals
# Evidence for pacing is 1 for a paced beat, so a rhythm is paced while over a quarter of its beats are.
_UNPACED_EVIDENCE = -1 / 3
_PACED_LIMITS = (4.0, 4.0)
_EDGE_S = 5  # the start and the end of an episode are known no better
_KEPT_EPISODES = 512


class Rhythms:
    """Each change waits in `changes` until the engine collects it. An episode is known some beats after its onset."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._switches = {FIBRILLATION: Switch(*_FIBRILLATION_LIMITS), PACED: Switch(*_PACED_LIMITS)}
        self._rr_ms = Window(irregularity.LONG, ())
        self._times_s = deque[float](maxlen=irregularity.SHORT // 2)
        self._conducted = False
        self._chambers = deque[str](maxlen=8)
        self.active: dict[str, Rhythm] = {}
        self._past = deque[Rhythm](maxlen=_KEPT_EPISODES)
        self.changes: list[Rhythm] = []

    def beat(self, beat: TrackedBeat, reading: Reading | None) -> None:
        event = beat.event
        if beat.paced:
            self._chambers.append(beat.paced)
        if beat.paced or event.label == "N":
            self._add(PACED, 1 if beat.paced else _UNPACED_EVIDENCE, event.time_s)
        conducted, self._conducted = self._conducted, event.label in "NS"
        if not (conducted and self._conducted and event.rr_ms and reading):
            return
        self._rr_ms.append(event.rr_ms)
        self._times_s.append(event.time_s)
        if len(self._rr_ms) >= irregularity.FEWEST:
            self._add(FIBRILLATION, self._fibrillation_evidence(reading), self._times_s[0])

    def _fibrillation_evidence(self, reading: Reading) -> float:
        waves, flutter = reading.latest(FIBRILLATION, _WAVES_S), reading.latest("atrial_flutter", _WAVES_S)
        features = irregularity.describe_last(self._rr_ms.rows)
        (intervals,) = self._network.logits_of_one(features)
        evidence = max(
            _WAVES_WEIGHT * waves + (1 - _WAVES_WEIGHT) * intervals + _LOG_PRIOR, flutter - _FLUTTER_LOGIT
        )
        return min(max(evidence, -LARGEST_EVIDENCE), LARGEST_EVIDENCE)

    def _add(self, kind: str, evidence: float, time_s: float) -> None:
        switch = self._switches[kind]
        since_s = switch.add(evidence, time_s)
        if switch.on:
            known = self.active.get(kind)
            onset_s = known.onset_s if known else round(since_s or 0.0, 3)
            if (rhythm := self._describe(kind, onset_s)) != known:
                self.active[kind] = rhythm
                self.changes.append(rhythm)
        elif since_s is not None:
            self._end(kind, since_s)

    def _describe(self, kind: str, onset_s: float) -> Rhythm:
        if kind == FIBRILLATION:
            return Rhythm(kind=kind, detail="the atria fibrillate or flutter", onset_s=onset_s)
        chamber: Chamber = (
            "ventricles" if 2 * self._chambers.count("ventricles") >= len(self._chambers) else "atria"
        )
        return Rhythm(kind=kind, detail=f"a pacemaker drives the {chamber}", onset_s=onset_s, chamber=chamber)

    def _end(self, kind: str, time_s: float) -> None:
        if rhythm := self.active.pop(kind, None):
            self._past.append(replace(rhythm, ended_s=round(max(time_s, rhythm.onset_s), 3)))
            self.changes.append(self._past[-1])

    def end_all(self, time_s: float) -> None:
        """There are no beats to tell a rhythm from."""
        self._rr_ms.clear()
        self._times_s.clear()
        for kind, switch in self._switches.items():
            switch.reset()
            self._end(kind, time_s)

    def episodes(self) -> tuple[Rhythm, ...]:
        return (*self._past, *self.active.values())


def near(episodes: Iterable[Rhythm], times_s: Floats) -> Flags:
    """Which of these times may lie in an episode."""
    return during(episodes, times_s - _EDGE_S, times_s + _EDGE_S)


def during(episodes: Iterable[Rhythm], from_s: Floats, to_s: Floats) -> Flags:
    """Which of these spans of time touch an episode."""
    touched = np.zeros(len(from_s), bool)
    for episode in episodes:
        touched |= (to_s >= episode.onset_s) & (
            from_s <= (math.inf if episode.ended_s is None else episode.ended_s)
        )
    return touched
