"""Follows the beats of one bed: from samples to labelled, aligned beats."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ...analysis.arrays import Floats
from ...analysis.beats.alignment import Aligner, Alignment
from ...analysis.beats.conditioning import MONITORING_RATE_HZ
from ...analysis.beats.labels import Labelled, Labeller
from ...analysis.beats.qrs_scoring import ENERGY_DELAY, LOOK_AHEAD, REFRACTORY
from ...analysis.beats.trigger import QrsTrigger, Triggered
from ...analysis.chain import fast_rate
from ...analysis.chain.pulses import Pulse
from ...analysis.chain.repair import Repairer
from ...analysis.leads import find_xyz, spread_rows
from ...analysis.quality import implausible_amplitude, largest_swing
from ...analysis.rhythm.layout import MOST_LEADS
from ...analysis.rhythm.reading import Reading
from ..messages import Beat
from ..settings import AverageSettings
from . import verdicts
from .atrial_runs import AtrialRuns
from .detectors import Detectors
from .edits import BeatEdits
from .reading_schedule import ReadingSchedule
from .strip_reader import StripReader
from .verdicts import Chamber, Verdict

_RAW_S = 3  # a beat's window, and the wait for the beat after it
_MONITORING_S = 61  # the longest strip that a marker may ask for
_ALIGNMENT_LEADS = 8
# A peak under both of these is a P wave or noise. The trigger is free of gain, and would settle for one in asystole.
_SMALLEST_QRS_UV = 150.0
_SMALLEST_QRS_SHARE = 0.15  # of the usual QRS
_NOISY_DOUBT = 0.3
_RATE_WINDOW_S = 10
_RATE_INTERVALS = 8
_LONGEST_INTERVAL_S = 6  # a longer one is a pause, not a heart rate
_TOO_FAST_HOLD_S = 3  # an early beat or an artefact hides the rate for a window's length
_AMPLITUDE_BEATS = 15
_AMPLITUDE_FEWEST_BEATS = 3

# A beat that the trigger missed is taken from the network, between these times after it.
_RECOVERY_S = (0.34, 1.2)
_RECOVERED_QRS = 1.0  # the least logit
_NEAR_PULSES = 6


class TrackedBeat(Struct, frozen=True):
    event: Beat
    labelled: Labelled
    alignment: Alignment
    follows_sinus: bool
    known_s: float  # when the trigger had the samples to decide
    qrs_uv: float  # in the largest lead
    paced: Chamber | None

    @property
    def doubtful(self) -> bool:
        """The trigger has lately been unsure, so beats around this one may be missing or false."""
        return self.event.doubtful


class _Seen(Struct, frozen=True):
    found: Triggered
    labelled: Labelled
    previous: TrackedBeat | None
    qrs_uv: float


class BeatTracker:
    """Keeps the latest `raw` and `monitoring` signal, the `recent` beats, and the pacing `pulses` taken out of both.

    The trigger proposes beats. The rhythm network strikes out those that are none, and adds those that were missed.
    """

    def __init__(
        self,
        rate_hz: float,
        leads: Sequence[str],
        settings: AverageSettings,
        largest_block: int,
        detectors: Detectors,
        edits: BeatEdits | None = None,
    ) -> None:
        self._rate_hz, self._edits = rate_hz, edits
        self.repairer = Repairer(rate_hz, len(leads), keep_s=_RAW_S, largest_block=largest_block)
        self.raw = self.repairer.raw
        self.pulses = self.repairer.pulses.recent
        largest_block += self.repairer.most_held
        self._trigger = QrsTrigger(
            rate_hz, len(leads), largest_block=largest_block, networks=detectors.beats, keep_s=_MONITORING_S
        )
        self.monitoring = self._trigger.monitoring
        self.reader = StripReader(leads, self.monitoring, self.pulses, detectors.rhythm)
        self._rate_rows = self.reader.rows[:MOST_LEADS]
        self._new_labeller = partial(Labeller, len(leads), detectors.beats["beat"])
        self._labeller = self._new_labeller()
        self._aligner = Aligner(
            rate_hz, min_correlation=settings.min_correlation, relearn_beats=settings.relearn_beats
        )
        xyz = find_xyz(leads)
        self._rows = xyz.rows if xyz else spread_rows(len(leads), _ALIGNMENT_LEADS)
        self.recent = deque[TrackedBeat](maxlen=64)
        self._unbroken_ms = deque[float](maxlen=64)  # the intervals since the last break, newest first
        self.usual_qrs_uv: float | None = None
        self._sizes_uv = deque[float | None](maxlen=_AMPLITUDE_BEATS)  # None for a beat that may be noise
        self.amplitude_problem: str | None = None  # why the QRS cannot be in the stated units
        self._last_step = -REFRACTORY
        self._schedule = ReadingSchedule()
        self._atrial_runs = AtrialRuns()
        self.atria_fibrillate = False  # then no beat is early. The engine keeps this up to date
        self.reading: Reading | None = None  # the latest
        self.wrong_rate: str | None = None  # why the sample rate is known to be false
        self._too_fast: str | None = None
        self._too_fast_s = 0.0

    def process(self, samples_uv: Floats) -> Iterator[TrackedBeat | Reading]:
        """Use each item before the next, while it is the latest."""
        for start, stop, missed in self.repairer.process(samples_uv):
            if missed:
                self._trigger.count_as_missing(missed)
            for found in self._trigger.beats(self.raw.data, start, stop):
                yield from self._take(found)

    def tick(self) -> Iterable[TrackedBeat | Reading]:
        """Call a few times a second, so that the rhythm is read also while the trigger finds nothing."""
        end = self.monitoring.end
        if not (self._schedule.is_due(end) and (reading := self._read(end))):
            return ()
        self._schedule.interrupt()
        return chain(self._recover(reading, end), [reading])

    def finish(self) -> Iterator[Reading]:
        """The signal has ended, and a run in its last moments has not been read yet."""
        if reading := self._read(self.monitoring.end):
            yield reading

    @property
    def rate_problem(self) -> str | None:
        """Why the beats cannot be followed."""
        return self.wrong_rate or self._too_fast

    def check_rate(self, now_s: float) -> None:
        """Call once a second, to bring `rate_problem` up to date."""
        if rate_bpm := fast_rate.too_fast_bpm(self.monitoring, self._rate_rows):
            self._too_fast_s = now_s
            self._too_fast = self._too_fast or (
                f"a heart rate of about {round(rate_bpm, -1):.0f} per minute is over hrecg's limit of "
                f"{fast_rate.FASTEST_BPM}: if it is not that fast, check the sample rate"
            )
        elif now_s > self._too_fast_s + _TOO_FAST_HOLD_S:
            self._too_fast = None

    def _read(self, end: int) -> Reading | None:
        self._schedule.take_reading(end)
        reading = self.reader.read(end, self.usual_qrs_uv)
        self.reading = reading or self.reading
        return reading

    def _near_pulses(self) -> Iterator[Pulse]:
        return islice(reversed(self.pulses), _NEAR_PULSES)

    def _size_uv(self, step: int) -> float:
        bands = self._trigger.bands
        return largest_swing(bands.wave, *bands.buffer.columns(step - 32, step + 8))

    def _take(self, found: Triggered) -> Iterator[TrackedBeat | Reading]:
        qrs_uv, known = self._size_uv(found.step), found.step + LOOK_AHEAD
        small = qrs_uv < min(_SMALLEST_QRS_UV, _SMALLEST_QRS_SHARE * (self.usual_qrs_uv or 0))
        if small or found.step - self._last_step < REFRACTORY:
            return
        paced = self.pulses and any(
            self._last_step < pulse.time_s * MONITORING_RATE_HZ < found.step for pulse in self._near_pulses()
        )
        if not paced and self._schedule.is_expected(found, qrs_uv):
            seen = self._look_at(found, qrs_uv)
            reading = None if verdicts.is_plain(seen.labelled.chances) else self._read(known)
            yield self._track(seen, reading, known)
        elif not self.usual_qrs_uv and implausible_amplitude(qrs_uv):
            # Either the units are wrong or this is noise. Enlarged, it must not reach the alarms.
            scaled, reading = self.reader.read(known, qrs_uv), None
            if scaled and verdicts.is_beat(0, found.step - ENERGY_DELAY, scaled):
                yield self._track(self._look_at(found, qrs_uv), scaled, known)
        elif reading := self._read(known):
            if verdicts.is_beat(found.score, found.step - ENERGY_DELAY, reading):
                yield from self._recover(reading, found.step - REFRACTORY)
                yield self._track(self._look_at(found, qrs_uv), reading, known)
            else:
                self._schedule.interrupt()
                yield from self._recover(reading, known)
        if reading:
            yield reading

    def _recover(self, reading: Reading, before: int) -> Iterator[TrackedBeat]:
        newest, oldest = (reading.end - age_s * MONITORING_RATE_HZ for age_s in _RECOVERY_S)
        for read in reading.beats:
            step = round(read.step) + ENERGY_DELAY
            if (
                read.qrs > _RECOVERED_QRS
                and oldest < read.step < newest
                and self._last_step + REFRACTORY + ENERGY_DELAY < step < before - ENERGY_DELAY
            ):
                alive = np.isfinite(self.monitoring.window(step - 32, step + 8).sum(axis=1))
                found, qrs_uv = Triggered(step, read.qrs, alive), self._size_uv(step)
                if alive.any() and qrs_uv > _SMALLEST_QRS_SHARE * (self.usual_qrs_uv or 0):
                    yield self._track(self._look_at(found, qrs_uv), reading, reading.end)

    def _previous(self, step: int) -> TrackedBeat | None:
        """The beat before this step, unless no interval can span the time since."""
        if (
            not self.recent
            or self.rate_problem  # the trigger then finds only some of the beats
            or step - self._last_step > _LONGEST_INTERVAL_S * MONITORING_RATE_HZ
            or self.monitoring.has_gap(self._last_step, step)
        ):
            return None
        return self.recent[-1]

    def _look_at(self, found: Triggered, qrs_uv: float) -> _Seen:
        previous = self._previous(found.step)
        rr_s = (found.step - self._last_step) / MONITORING_RATE_HZ if previous else None
        return _Seen(found, self._labeller.label(self._trigger.bands, found, rr_s), previous, qrs_uv)

    def _judge(self, found: Triggered, labelled: Labelled, reading: Reading | None) -> Verdict:
        if self.rate_problem:
            return Verdict("Q")
        if not reading:
            return Verdict("N", plain=True)
        time_s, read = (
            self._trigger.source_time_s(labelled.step),
            reading.beat_near(found.step - ENERGY_DELAY),
        )
        verdict = verdicts.judge(time_s, labelled.chances, read, self._near_pulses())
        atrial = max(
            reading.finding(name, time_s, time_s)[0] for name in ("atrial_fibrillation", "atrial_flutter")
        )
        return replace(verdict, plain=verdict.plain and atrial < 0)

    def _in_context(self, verdict: Verdict, rr_ms: float | None) -> Verdict:
        if self.atria_fibrillate:
            verdict = replace(verdict, label="N" if verdict.label == "S" else verdict.label, plain=False)
            rr_ms = None
        in_run = self._atrial_runs.continues(verdict.label, rr_ms)
        return Verdict("S") if in_run and verdict.label == "N" and not verdict.paced else verdict

    def _track(self, seen: _Seen, reading: Reading | None, known_step: int) -> TrackedBeat:
        found, labelled, previous, qrs_uv = seen.found, seen.labelled, seen.previous, seen.qrs_uv
        step, verdict = found.step, self._judge(found, labelled, reading)
        verdict = self._in_context(
            verdict, 1000 * (step - self._last_step) / MONITORING_RATE_HZ if previous else None
        )
        known_s = known_step / MONITORING_RATE_HZ
        self._schedule.take_beat(step, qrs_uv, plain=verdict.plain and bool(previous))
        self._last_step = step
        position = self._trigger.source_time_s(labelled.step) * self._rate_hz
        if self._edits and (label := self._edits.label_at(position / self._rate_hz)):
            verdict = Verdict(label)
        follows_sinus = bool(previous and previous.event.label == "N")
        if verdict.label in "NS":
            # Only samples from before the trigger's decision are used, however far the block went.
            known = int(known_s * self._rate_hz)
            alignment = self._aligner.align(
                self.raw, self._rows, found.alive, position, known, sinus=verdict.label == "N"
            )
        else:
            alignment = Alignment(position, False, 0)
        time_s = max(alignment.position / self._rate_hz, 0.0)
        rr_s = time_s - previous.event.time_s if previous else None
        event = Beat(
            time_s=round(time_s, 6),
            label=verdict.label,
            rr_ms=round(rr_s * 1000, 3) if rr_s else None,
            heart_rate_bpm=self._rate_bpm(time_s, rr_s) if rr_s else None,
            doubtful=bool(labelled.doubt > _NOISY_DOUBT),
        )
        beat = TrackedBeat(event, labelled, alignment, follows_sinus, known_s, qrs_uv, verdict.paced)
        self._remember(beat)
        return beat

    def _remember(self, beat: TrackedBeat) -> None:
        event, qrs_uv = beat.event, beat.qrs_uv
        self.recent.append(beat)
        if event.rr_ms:
            self._unbroken_ms.appendleft(event.rr_ms)
        else:
            self._unbroken_ms.clear()
        if beat.alignment.matches or beat.paced:
            self.usual_qrs_uv = 0.9 * (self.usual_qrs_uv or qrs_uv) + 0.1 * qrs_uv
        self._sizes_uv.append(qrs_uv if event.label != "Q" or beat.paced else None)
        known_uv = [size_uv for size_uv in self._sizes_uv if size_uv is not None]
        enough = len(known_uv) >= _AMPLITUDE_FEWEST_BEATS
        self.amplitude_problem = implausible_amplitude(statistics.median(known_uv)) if enough else None

    def _rate_bpm(self, time_s: float, rr_s: float) -> float | None:
        """Over the last eight intervals, or as many as ten seconds hold."""
        total_s, count = rr_s, 1
        for beat in reversed(self.recent):
            event = beat.event
            if not event.rr_ms or count == _RATE_INTERVALS or event.time_s < time_s - _RATE_WINDOW_S:
                break
            total_s, count = total_s + event.rr_ms / 1000, count + 1
        return round(60 * count / total_s, 1) if count > 1 else None

    def rate_bpm_over(self, beats: int) -> float | None:
        """None unless so many of the last beats have followed each other without a break."""
        if len(self._unbroken_ms) < beats - 1:
            return None
        return 60_000 / (math.fsum(islice(self._unbroken_ms, beats - 1)) / (beats - 1))

    def last(self, count: int) -> list[TrackedBeat]:
        return list(islice(reversed(self.recent), count))[::-1]

    def relearn(self) -> None:
        """Forget the template, so that the next beats make a new one."""
        self._aligner.forget()

    def forget_patient(self) -> None:
        """Forget what is usual for this heart."""
        self.relearn()
        self._labeller, self._atrial_runs, self.usual_qrs_uv = self._new_labeller(), AtrialRuns(), None
        self.recent.clear()
        self._unbroken_ms.clear()
        self._sizes_uv.clear()
        self.amplitude_problem = None
