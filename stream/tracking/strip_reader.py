"""Shows the latest strip of one bed to the rhythm network."""

import statistics
from collections.abc import Reversible, Sequence

import numpy as np

from ...analysis.arrays import Floats, Ints
from ...analysis.beats.conditioning import MONITORING_RATE_HZ
from ...analysis.buffer import SampleBuffer
from ...analysis.chain.pulses import REACH_S, Pulse
from ...analysis.leads import spread_rows
from ...analysis.rhythm.layout import MOST_LEADS, STRIP_STEPS
from ...analysis.rhythm.network import RhythmNetwork
from ...analysis.rhythm.reading import Reading, choose_leads

_PREFERRED = ("X", "Y", "Z", "II", "V1", "V5")  # they look at the heart from different sides
_MOST_CANDIDATES = 12
_SHOWN_PULSE_UV = 2000.0  # a taller one would flatten the ECG on the screen
# A QRS outside these sizes is rare in what the network learnt from, so the strip is scaled to lie within them.
_SMALL_QRS_UV = 500.0
_LARGE_QRS_UV = 8000.0
# A still heart in coarse steps has no noise, and would look like no signal.
_DITHER_UV = np.random.default_rng(0).normal(0, 3, (MOST_LEADS, STRIP_STEPS))


def _rhythm_rows(leads: Sequence[str]) -> Ints:
    preferred = [leads.index(name) for name in _PREFERRED if name in leads]
    rows = [
        *preferred,
        *spread_rows(len(leads), 5).tolist()[1:-1],
        *spread_rows(len(leads), _MOST_CANDIDATES).tolist(),
    ]
    return np.array(list(dict.fromkeys(rows))[:_MOST_CANDIDATES])


class StripReader:
    """`rows` are the leads to read the rhythm from, best first."""

    def __init__(
        self,
        leads: Sequence[str],
        monitoring: SampleBuffer,
        pulses: Reversible[Pulse],
        network: RhythmNetwork,
    ) -> None:
        self._monitoring, self._pulses, self._network = monitoring, pulses, network
        self.rows = _rhythm_rows(leads)

    def with_pulses(self, rows: Ints, start: int, stop: int, margin: int = 0) -> Floats:
        """The monitoring signal, with each pacing pulse up to `margin` before its end put back as a spike of one step."""
        shown_uv = self._monitoring.cut(rows, start, stop)
        for pulse in reversed(self._pulses):
            if (column := int(pulse.time_s * MONITORING_RATE_HZ) - start) < 0:
                break
            if column < shown_uv.shape[1] - margin:
                shown_uv[:, column] += np.clip(pulse.height_uv[rows], -_SHOWN_PULSE_UV, _SHOWN_PULSE_UV)
        return shown_uv

    def spreads_uv(self, duration_s: float) -> tuple[float, float]:
        """The interquartile ranges of the latest signal and of its steps, in the middle lead. Pulses widen neither."""
        latest_uv = self._monitoring.latest(round(duration_s * MONITORING_RATE_HZ))[self.rows]
        if not len(latest_uv := np.nan_to_num(latest_uv[np.isfinite(latest_uv[:, -1])])):
            return 0.0, 0.0
        level_uv, step_uv = (
            float(statistics.median_low(np.diff(np.quantile(x, (0.25, 0.75), axis=1), axis=0)[0]))
            for x in (latest_uv, np.diff(latest_uv))
        )
        return level_uv, step_uv

    def read(self, end: int, qrs_uv: float | None) -> Reading | None:
        """None if no lead has a signal. `qrs_uv` is the size of this patient's QRS, if it is known."""
        # Whether a later pulse is known yet depends on how far the block went.
        margin = round(REACH_S * MONITORING_RATE_HZ) + 2
        strip_uv = self.with_pulses(self.rows, end - STRIP_STEPS, end, margin)
        strip_uv[np.isnan(strip_uv)] = 0
        if not len(rows := choose_leads(strip_uv)):
            return None
        gain = min(max(qrs_uv, _SMALL_QRS_UV), _LARGE_QRS_UV) / qrs_uv if qrs_uv else 1.0
        strip_uv = strip_uv[rows]
        return Reading(end, self._network.logits(gain * strip_uv + _DITHER_UV[: len(rows)] * (strip_uv != 0)))
