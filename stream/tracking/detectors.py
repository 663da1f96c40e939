"""The trained parts of the engine."""

from collections.abc import Mapping
from typing import NamedTuple

from ...analysis.beats.features import LABEL_INPUTS, TRIGGER_INPUTS
from ...analysis.network import Network, load_networks
from ...analysis.rhythm import irregularity
from ...analysis.rhythm.network import RhythmNetwork, shipped_network


class Detectors(NamedTuple):
    """Cross-validation gives the engine its own."""

    beats: Mapping[str, Network]  # the trigger's and the labeller's
    rhythm: RhythmNetwork
    irregularity: Network

    @classmethod
    def shipped(cls) -> "Detectors":
        beats = load_networks("trigger", TRIGGER_INPUTS) | load_networks("labels", LABEL_INPUTS)
        return cls(beats, shipped_network(), irregularity.shipped_network())
