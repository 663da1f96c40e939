"""The `hrv` marker, with the counts of ectopic beats."""

import math
from collections import deque
from functools import partial
from itertools import chain, compress
from typing import Annotated

import numpy as np
from msgspec import Meta

from ...analysis import hrv
from ...analysis.arrays import Floats
from ...analysis.errors import Learning, NotMeasurable
from ..messages import Result, Rhythm
from ..settings import Beats
from ..tracking.cutter import SettledBeat
from ..tracking.rhythms import during, near
from .base import Marker, MarkerInputs, MarkerSettings, Measurement, not_sinus
from .results import mark_provisional, partial_result, rounded_fields

SEGMENT_S = 300  # SDANN is the SD of the mean intervals of such segments
_SEGMENTS_A_DAY = 288
LEAST_SEGMENT_MS = 150_000  # of normal intervals, for a segment to count
_FEWEST_SEGMENTS = 3
_LEAST_ECTOPY_MS = 30_000  # of beats, before a count is scaled up to an hour
_STALE_S = 30  # since the last normal interval
LEAST_COVERED = 0.7  # of the window, by normal intervals, for a result to be ready


class HrvSettings(MarkerSettings, frozen=True):
    window_s: Annotated[float, Meta(ge=30, le=3600)] = 300
    min_intervals: Beats = 20


class HrvResult(Result, kw_only=True):
    mean_nn_ms: float | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50_percent: float | None = None
    triangular_index: float | None = None
    sd1_ms: float | None = None
    sd2_ms: float | None = None
    vlf_ms2: float | None = None
    lf_ms2: float | None = None
    hf_ms2: float | None = None
    lf_hf: float | None = None
    dfa_alpha1: float | None = None
    sdann_ms: float | None = None  # over up to a day
    intervals: int | None = None
    ventricular_per_hour: float | None = None
    supraventricular_per_hour: float | None = None
    ectopy_counted_s: float | None = None  # up to the last hour


def sdann_ms(means_ms: Floats) -> float | None:
    """From the mean normal interval of each segment."""
    return round(float(np.std(means_ms, ddof=1)), 2) if len(means_ms) >= _FEWEST_SEGMENTS else None


class HrvMarker(Marker):
    name = "hrv"
    result_type = HrvResult
    settings_type = HrvSettings
    settings: HrvSettings

    def __init__(self, inputs: MarkerInputs, settings: HrvSettings) -> None:
        """Intervals do not depend on the averaged beat, so a restart of that leaves them."""
        super().__init__(inputs, settings)
        self._intervals = deque[tuple[float, float]]()
        # Each has its number, and the sum and count of its intervals.
        self._segments = deque[list[float]](maxlen=_SEGMENTS_A_DAY + 1)
        self._minutes = deque[tuple[int, dict[str, int]]](maxlen=60)
        self._last_label = ""

    def observe(self, beat: SettledBeat) -> None:
        event = beat.event
        time_s, rr_ms = event.time_s, event.rr_ms or 0
        normal = rr_ms and event.label == self._last_label == "N" and not event.doubtful
        self._last_label = event.label
        self._intervals.append((time_s, rr_ms if normal else math.nan))
        self._forget_before(time_s)
        if normal:
            if not self._segments or self._segments[-1][0] != time_s // SEGMENT_S:
                self._segments.append([time_s // SEGMENT_S, 0, 0])
            segment = self._segments[-1]
            segment[1], segment[2] = segment[1] + rr_ms, segment[2] + 1
        if not event.doubtful:
            if not self._minutes or self._minutes[-1][0] != time_s // 60:
                self._minutes.append((int(time_s // 60), dict.fromkeys(("ms", *"NSVFQ"), 0)))
            counts = self._minutes[-1][1]
            counts[event.label] += 1
            counts["ms"] += round(rr_ms)

    def _forget_before(self, now_s: float) -> None:
        while self._intervals and self._intervals[0][0] < now_s - self.settings.window_s:
            self._intervals.popleft()

    def _ectopy(self) -> HrvResult:
        recent = [counts for minute, counts in self._minutes if minute > self.inputs.now_s // 60 - 60]
        counted_ms, ventricular, early = (sum(counts[key] for counts in recent) for key in ("ms", "V", "S"))
        if counted_ms < _LEAST_ECTOPY_MS:
            return HrvResult()
        per_hour = 3_600_000 / counted_ms
        return HrvResult(
            ventricular_per_hour=round(ventricular * per_hour, 1),
            supraventricular_per_hour=round(early * per_hour, 1),
            ectopy_counted_s=round(counted_ms / 1000),
        )

    def from_s(self) -> float:
        return self._intervals[0][0] if self._intervals else self.inputs.now_s

    def prepare(self) -> Measurement:
        now_s = self.inputs.now_s
        self._forget_before(now_s)
        episodes = self.inputs.rhythms.episodes()
        whole = [
            each for each in self._segments if each[0] < now_s // SEGMENT_S and each[1] > LEAST_SEGMENT_MS
        ]
        if episodes:
            from_s = SEGMENT_S * np.array([number for number, *_ in whole])
            whole = list(compress(whole, ~during(episodes, from_s, from_s + SEGMENT_S)))
        means_ms = np.array([total_ms / count for _, total_ms, count in whole])
        series = np.fromiter(chain.from_iterable(self._intervals), float).reshape(-1, 2)
        if episodes:
            series[near(episodes, series[:, 0]), 1] = np.nan
        # The ectopic beats are counted in any rhythm, so the engine's own check would withhold too much.
        rhythm = next(iter(self.inputs.rhythms.active.values()), None)
        return partial(self._measure, series, means_ms, self._ectopy(), now_s, rhythm)

    def _measure(
        self, series: Floats, means_ms: Floats, result: HrvResult, now_s: float, rhythm: Rhythm | None
    ) -> HrvResult:
        nn_ms, window_s = hrv.drop_outliers(series[:, 1]), self.settings.window_s
        known = np.isfinite(nn_ms)
        count, covered_s = int(np.count_nonzero(known)), float(nn_ms[known].sum()) / 1000
        with partial_result(result):
            if rhythm:
                raise not_sinus(rhythm)
            if count < self.settings.min_intervals and now_s < window_s:
                raise Learning(count, self.settings.min_intervals, "normal intervals")
            if count < self.settings.min_intervals or now_s - series[:, 0][known][-1] > _STALE_S:
                raise NotMeasurable("there are too few recent intervals between sinus beats")
            for name, value in rounded_fields(hrv.measure(nn_ms, series[:, 0].copy()), 2).items():
                setattr(result, name, value)
            result.intervals = count
            result.sdann_ms = sdann_ms(means_ms)
            if now_s < window_s:
                mark_provisional(result, now_s, window_s, "s")
            elif covered_s < LEAST_COVERED * window_s:
                result.status = "provisional"
                result.reason = f"normal intervals cover only {covered_s:.0f} of {window_s:g} s"
        return result
