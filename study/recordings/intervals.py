"""The markers that take every interval of a recording, and the counts of its ectopic beats."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ...analysis import hrv, turbulence
from ...analysis.arrays import Floats
from ...analysis.errors import Learning
from ...stream.markers.hrv import LEAST_COVERED, LEAST_SEGMENT_MS, SEGMENT_S, HrvResult, HrvSettings, sdann_ms
from ...stream.markers.results import rounded_fields
from ...stream.markers.turbulence import TurbulenceResult, TurbulenceSettings, turbulence_result
from ...stream.messages import Alarm, Beat, Rhythm
from ...stream.tracking.rhythms import FIBRILLATION, PACED, during, near

_RUN_BEATS = 3
_DOUBT_LAG_S = 6


class BeatSeries:
    """A beat in noise counts as unclassified, unless a VT alarm bears it out."""

    def __init__(self, beats: Sequence[Beat], alarms: Iterable[Alarm] = ()) -> None:
        self.times_s = np.array([beat.time_s for beat in beats], float)
        self.rr_ms = np.array([beat.rr_ms or np.nan for beat in beats], float)
        self._sure = np.array([not beat.doubtful for beat in beats], bool)
        # The doubt takes some beats to rise, so those before it may be false too.
        next_doubt_s = np.minimum.accumulate(np.where(self._sure, np.inf, self.times_s)[::-1])[::-1]
        self._clear = next_doubt_s > self.times_s + _DOUBT_LAG_S
        for alarm in alarms:
            if alarm.kind == "ventricular_tachycardia":
                self._sure |= (self.times_s >= alarm.onset_s) & (self.times_s <= (alarm.ended_s or np.inf))
        self.labels = "".join(
            beat.label if is_sure else "Q" for beat, is_sure in zip(beats, self._sure, strict=True)
        )
        self._rates_bpm = [
            beat.heart_rate_bpm for beat in compress(beats, self._clear) if beat.heart_rate_bpm
        ]

    def normal_intervals(self, episodes: Sequence[Rhythm]) -> Floats:
        """NaN for each that is not between two sinus beats."""
        sinus = np.array([label == "N" for label in self.labels], bool) & self._clear
        is_normal = sinus & np.roll(sinus, 1) & ~near(episodes, self.times_s)
        return hrv.drop_outliers(np.where(is_normal, self.rr_ms, np.nan))

    def turbulence(self, episodes: Sequence[Rhythm], settings: TurbulenceSettings) -> TurbulenceResult:
        """Raises `Learning` if no ventricular beat is fit for it."""
        ends = turbulence.tachogram_ends(self.rr_ms, self.labels)
        found = [(self.times_s[end], self.rr_ms[end + 1 - turbulence.LENGTH : end + 1]) for end in ends]
        result = turbulence_result(found, episodes, settings)
        result.from_s, result.to_s = float(self.times_s[0]), float(self.times_s[-1])
        return result

    def _ectopy(self, label: str, name: str, counted_s: float) -> dict[str, Any]:
        # No run spans a break in the signal.
        text = "".join(
            " " * (rr != rr) + each for each, rr in zip(self.labels, self.rr_ms.tolist(), strict=True)
        )
        index = np.cumsum([character != " " for character in text]) - 1
        groups = [(len(match[0]), int(index[match.start()])) for match in re.finditer(f"{label}+", text)]
        runs = [group for group in groups if group[0] >= _RUN_BEATS]
        count, (length, first) = self.labels.count(label), max(runs, default=(0, 0))
        values = {
            "beats": count,
            "per_hour": round(3600 * count / counted_s, 1) if counted_s else None,
            "percent": round(100 * count / self._sure.sum(), 2) if counted_s else None,
            "pairs": sum(size == 2 for size, _ in groups),
            "runs": len(runs),
            "longest_run_beats": length or None,
            "longest_run_bpm": round(60_000 / self.rr_ms[first + 1 : first + length].mean())
            if length
            else None,
            "longest_run_at_s": float(self.times_s[first]) if length else None,
        }
        return {f"{name}_{key}": value for key, value in values.items()}

    def counts(self) -> dict[str, Any]:
        known_ms = self.rr_ms[self._sure & np.isfinite(self.rr_ms)]
        counted_s = float(known_ms.sum()) / 1000
        return {
            "beats": len(self.labels),
            "unclassified_beats": Counter(self.labels)["Q"],
            "counted_s": round(counted_s, 1),
            "mean_rate_bpm": round(60 * len(known_ms) / counted_s, 1) if counted_s else None,
            "lowest_rate_bpm": min(self._rates_bpm, default=None),
            "highest_rate_bpm": max(self._rates_bpm, default=None),
            **self._ectopy("V", "ventricular", counted_s),
            **self._ectopy("S", "supraventricular", counted_s),
        }


def burdens(episodes: Sequence[Rhythm], duration_s: float) -> dict[str, float]:
    """The share of the recording in each rhythm."""
    lasted_s = dict.fromkeys((FIBRILLATION, PACED), 0.0)
    for episode in episodes:
        lasted_s[episode.kind] += (
            duration_s if episode.ended_s is None else episode.ended_s
        ) - episode.onset_s
    return {
        f"{kind}_percent": round(100 * each_s / (duration_s or 1), 1) for kind, each_s in lasted_s.items()
    }


def whole_hrv(nn_ms: Floats, times_s: Floats, episodes: Sequence[Rhythm], settings: HrvSettings) -> HrvResult:
    """Raises `Learning` if there are too few normal intervals."""
    known = np.isfinite(nn_ms)
    if (count := int(known.sum())) < settings.min_intervals:
        raise Learning(count, settings.min_intervals, "normal intervals")
    result = HrvResult(**rounded_fields(hrv.measure(nn_ms, times_s, SEGMENT_S), 2), intervals=count)
    result.from_s, result.to_s = (round(float(time_s), 3) for time_s in times_s[known][[0, -1]])
    segments = (times_s[known] // SEGMENT_S).astype(int)
    totals_ms, counts = np.bincount(segments, nn_ms[known]), np.bincount(segments)
    starts_s = SEGMENT_S * np.arange(len(counts), dtype=float)
    whole = (totals_ms > LEAST_SEGMENT_MS) & ~during(episodes, starts_s, starts_s + SEGMENT_S)
    result.sdann_ms = sdann_ms(totals_ms[whole] / counts[whole])
    if (covered_s := totals_ms.sum() / 1000) < LEAST_COVERED * SEGMENT_S:
        result.status = "provisional"
        result.reason = f"normal intervals cover only {covered_s:.0f} s, and five minutes are usual"
    return result
