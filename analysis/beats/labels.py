"""Compares each beat with the patient's earlier ones, and says how likely each class is."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Records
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
_DOUBT_BEATS = 8  # over which the doubt is averaged
_SURE_SCORE = 6  # a higher trigger score is no surer
_LARGEST_INPUT = 6  # so that one wild feature cannot decide alone


class Labelled(NamedTuple):
    step: float  # of the largest deflection
    chances: list[float]  # of each of CLASSES
    doubt: float  # 0 when the last triggers were clear-cut, up to 1 in noise


@kernel
def _select(wave: Floats, alive: Flags, rows: Ints, start: int, own_wave: Floats, own_alive: Floats) -> None:
    for lead in range(len(rows)):
        own_alive[lead], source = alive[rows[lead]], wave[rows[lead], start:]
        for i in range(own_wave.shape[1]):
            own_wave[lead, i] = source[i]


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
        self._wave = np.zeros((len(self._rows), families.BEFORE + families.AFTER + 2 * families.SHIFT))
        self._alive = np.zeros(len(self._rows))
        self._usual = np.zeros((2, len(self._rows)))
        self._intervals = np.full(intervals.KEPT, np.nan)
        self.features = np.zeros(len(BEAT))
        self._named_features = self.features.view(BEAT_RECORD)
        self._doubt = 0.0

    def label(self, bands: Bands, beat: Triggered, rr_s: float | None) -> Labelled:
        """`rr_s` is None for the first beat after a gap."""
        middle = beat.step - ENERGY_DELAY
        start, _ = bands.buffer.columns(
            middle - families.BEFORE - families.SHIFT, middle + families.AFTER + families.SHIFT
        )
        features, named = self.features, self._named_features
        _select(bands.wave, beat.alive, self._rows, start, self._wave, self._alive)
        offset = families.sort_beat(
            self._wave,
            self._alive,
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
