"""The result document of a list of RR intervals."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...acquisition.files.rr_list import read_rr
from ...analysis import hrv, rr_dynamics
from ...analysis.arrays import Floats
from ...analysis.errors import Learning
from ...stream.engine.risks import RiskScorer, choose_models
from ...stream.markers import MARKERS, PUBLISHED
from ...stream.markers.base import not_sinus
from ...stream.markers.hrv import HrvResult, HrvSettings
from ...stream.markers.results import finished, mark_provisional, partial_result, rounded_fields
from ...stream.markers.rr_dynamics import RrDynamicsResult, check_length, check_sinus_since
from ...stream.messages import Result, Rhythm, Update
from ...stream.provenance import provenance
from ...stream.settings import Settings
from ...stream.tracking.rhythms import near
from .collector import Collector, Document
from .intervals import burdens, whole_hrv
from .rr_rhythms import rr_rhythms
from .summary import WHOLE, entry


def rr_markers(rr_ms: Floats, rhythms: Sequence[Rhythm]) -> dict[str, Result]:
    """Every marker, for the last five minutes. One missing value is passed over; more in a row are a gap."""
    markers = {
        kind.name: kind.result_type(status="unavailable", reason="needs an ECG, not RR intervals")
        for kind in MARKERS
    }
    markers["rr_dynamics"], markers["hrv"] = dynamics, variability = RrDynamicsResult(), HrvResult()
    active = next((rhythm for rhythm in rhythms if rhythm.ended_s is None), None)
    times_s = np.nancumsum(rr_ms) / 1000
    gaps = np.flatnonzero(np.isnan(rr_ms[1:]) & np.isnan(rr_ms[:-1]))
    rr_ms = rr_ms[gaps[-1] + 2 if len(gaps) else 0 :]
    known = rr_ms[np.isfinite(rr_ms)]
    window = rr_dynamics.last_window(known)
    with partial_result(dynamics):
        check_length(known.sum())
        if active:
            raise not_sinus(active)
        check_sinus_since(rhythms, times_s[-1])
        dynamics.features = rr_dynamics.onset_features(window)
    with partial_result(variability):
        if active:
            raise not_sinus(active)
        recent = rr_ms[np.flatnonzero(np.isfinite(rr_ms))[-len(window)] if len(window) else 0 :]
        nn_ms, fewest = rr_dynamics.normal_intervals(recent), HrvSettings().min_intervals
        nn_ms[other := near(rhythms, times_s[len(times_s) - len(recent) :])] = np.nan
        if (count := int(np.isfinite(nn_ms).sum())) < fewest:
            raise Learning(count, fewest, "normal intervals")
        markers["hrv"] = variability = HrvResult(
            **rounded_fields(hrv.measure(nn_ms, np.nancumsum(recent) / 1000), 2), intervals=count
        )
        covered_ms = float(np.nansum(nn_ms) if other.any() else known.sum())
        mark_provisional(variability, covered_ms // 1000, rr_dynamics.WINDOW_S, "s")
    return markers


def _summary(
    rr_ms: Floats, rhythms: Sequence[Rhythm], last: Mapping[str, Result], risks: RiskScorer
) -> dict[str, Any]:
    times_s, markers = np.nancumsum(rr_ms) / 1000, {name: finished(result) for name, result in last.items()}
    nn_ms = np.where(near(rhythms, times_s), np.nan, rr_dynamics.normal_intervals(rr_ms))
    whole = dict(markers)
    with suppress(Learning):
        whole["hrv"] = whole_hrv(nn_ms, times_s, rhythms, HrvSettings())
    return {
        "markers": {name: entry(whole[name], WHOLE) for name in PUBLISHED},
        "risks": {name: entry(risk, "the last five minutes") for name, risk in risks.final(markers).items()},
        "rhythm": burdens(rhythms, float(times_s[-1])),
    }


def analyze_rr(
    path: str | Path, *, models: Iterable[str | Path] = (), rate_hz: float | None = None
) -> Document:
    """For a list of intervals in ms, or in samples at `rate_hz`. The risks are those of its last five minutes."""
    rr_ms = read_rr(Path(path), rate_hz)
    duration_s = float(np.nansum(rr_ms)) / 1000
    collector, rhythms = Collector(), rr_rhythms(rr_ms)
    collector.take(rhythms)
    risks, markers = RiskScorer(choose_models(models), None), rr_markers(rr_ms, rhythms)
    for name, result in markers.items():
        update = Update("marker", name, duration_s, result)
        collector.take([update, *risks.update(update)])
    return collector.document(
        {"rate_hz": None, "leads": [], "duration_s": duration_s, "intervals": len(rr_ms), "simulated": False},
        provenance=provenance("list of RR intervals", Settings()) | {"file": Path(path).name},
        summary=_summary(rr_ms, rhythms, markers, risks),
    )
