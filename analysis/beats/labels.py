"""Compares each beat with the patient's earlier ones, and says how likely each class is."""

import numpy as np
from msgspec import Struct

from ..arrays import Floats, Records
from ..kernels import kernel
from ..leads import spread_rows
from ..network import Network, chances, load_networks
from . import families, intervals
from .bands import WAVE_DELAY_STEPS, Bands
from .features import BEAT, BEAT_RECORD, LABEL_INPUTS
from .qrs_scoring import ENERGY_DELAY
from .trigger import Triggered

CLASSES = "NSVFQ"  # the network's outputs. Q is a false trigger, and a paced beat is N
_MOST_LEADS = 16  # more cost time and tell no more
_BEFORE, _AFTER = families.BEFORE + families.SHIFT, families.AFTER + families.SHIFT
_DOUBT_BEATS = 8  # over which the doubt is averaged
_SURE_SCORE = 6  # a higher trigger score is no surer
_LARGEST_INPUT = 6  # so that one wild feature cannot decide alone


class Labelled(Struct, frozen=True):
    step: float  # of the largest deflection
    chances: list[float]  # of each of CLASSES
    doubt: float  # 0 when the last triggers were clear-cut, up to 1 in noise


@kernel
def _finish(features: Floats, named: Records, certainty: float, doubt: float) -> None:
    named[0].trigger_certainty, named[0].trigger_doubt = certainty, doubt
    for i in range(len(features)):
        features[i] = min(max(features[i], -_LARGEST_INPUT), _LARGEST_INPUT)


class Labeller:
    """`features` holds the network's inputs for the last beat."""

    def __init__(self, lead_count: int, network: Network | None = None) -> None:
        self._network = network or load_networks("labels", LABEL_INPUTS)["beat"]
        self._rows = spread_rows(lead_count, _MOST_LEADS)
        self._sorter = np.zeros(1, families.SORTER_STATE)
        self._sorter["usual_rr_s"] = 0.8
        self._families = np.zeros(families.FAMILIES, families.FAMILY_STATE)
        self._templates = np.zeros((families.FAMILIES, len(self._rows), families.BEFORE + families.AFTER))
        self._usual = np.zeros((2, len(self._rows)))
        self._intervals = np.full(intervals.KEPT, np.nan)
        self.features = np.zeros(len(BEAT))
        self._named_features = self.features.view(BEAT_RECORD)
        self._doubt = 0.0

    def label(self, bands: Bands, beat: Triggered, rr_s: float | None) -> Labelled:
        """`rr_s` is None for the first beat after a gap."""
        middle = beat.step - ENERGY_DELAY
        features, named = self.features, self._named_features
        offset = families.sort_beat(
            bands.buffer.cut(self._rows, middle - _BEFORE, middle + _AFTER),
            beat.alive.take(self._rows),
            rr_s or 0.0,
            self._sorter,
            self._families,
            self._templates,
            self._usual,
            named,
        )
        intervals.describe_interval(rr_s or 0.0, self._intervals, named)
        certainty = min(beat.score, _SURE_SCORE) / _SURE_SCORE
        self._doubt += (1 - certainty - self._doubt) / _DOUBT_BEATS
        _finish(features, named, certainty, self._doubt)
        step = middle + offset - WAVE_DELAY_STEPS
        return Labelled(step, chances(self._network.logits_of_one(features)), self._doubt)
