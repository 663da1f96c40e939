"""The rhythms that a list of RR intervals shows by itself: atrial fibrillation, and pacing at a fixed rate."""

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view

from ...analysis.arrays import Floats
from ...analysis.network import Network
from ...analysis.rhythm import irregularity
from ...analysis.rhythm.episodes import Switch
from ...stream.messages import Rhythm
from ...stream.tracking.rhythms import FIBRILLATION, LARGEST_EVIDENCE, PACED

_DETAILS = {
    FIBRILLATION: "the intervals are as irregular as in atrial fibrillation",
    PACED: "the intervals are as steady as a pacemaker's",
}
_LOG_PRIOR = 1.0  # the network was shown far more of other rhythms
_FIBRILLATION_LIMITS = (36.0, 80.0)  # to start, and to end. With no waves to see, it takes more beats
# No sinus node at rest keeps so many intervals within so narrow a range. A fast one can.
_STEADY_INTERVALS = 30
_STEADY_RANGE_MS = 3.0
_PACED_RR_MS = (590, 1510)
_PACED_LIMITS = (20.0, 20.0)


def _episodes(kind: str, switch: Switch, evidence: Floats, times_s: Floats) -> list[Rhythm]:
    episodes: list[Rhythm] = []
    for each, time_s in zip(evidence.tolist(), times_s.tolist(), strict=True):
        if (since_s := switch.add(each, time_s)) is None:
            continue
        if switch.on:
            episodes.append(Rhythm(kind=kind, detail=_DETAILS[kind], onset_s=round(since_s, 3)))
        else:
            episodes[-1] = replace(episodes[-1], ended_s=round(since_s, 3))
    return episodes


def rr_rhythms(rr_ms: Floats, network: Network | None = None) -> list[Rhythm]:
    """In order of onset. Missing intervals are passed over."""
    rr_ms = rr_ms[np.isfinite(rr_ms)]
    times_s, ends = np.r_[0, np.cumsum(rr_ms)] / 1000, np.arange(irregularity.FEWEST, len(rr_ms) + 1)
    logits = (network or irregularity.shipped_network()).logits(
        irregularity.describe(rr_ms, ends.astype(float))
    )
    evidence = np.clip(logits[:, 0] + _LOG_PRIOR, -LARGEST_EVIDENCE, LARGEST_EVIDENCE)
    found = _episodes(
        FIBRILLATION, Switch(*_FIBRILLATION_LIMITS), evidence, times_s[ends - irregularity.SHORT // 2]
    )
    if len(rr_ms) >= _STEADY_INTERVALS:
        windows_ms = sliding_window_view(rr_ms, _STEADY_INTERVALS)
        steady = np.ptp(windows_ms, axis=1) <= _STEADY_RANGE_MS
        steady &= (windows_ms[:, 0] > _PACED_RR_MS[0]) & (windows_ms[:, 0] < _PACED_RR_MS[1])
        covered = np.convolve(steady, np.ones(_STEADY_INTERVALS)) > 0
        found += _episodes(PACED, Switch(*_PACED_LIMITS), 2.0 * covered - 1, times_s[:-1])
    return sorted(found, key=lambda rhythm: rhythm.onset_s)
