"""Joins what the trigger, the labeller, the rhythm network and the pacing pulses say of one beat."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from ...analysis.beats import labels
from ...analysis.beats.conditioning import MONITORING_RATE_HZ
from ...analysis.chain.pulses import Pulse
from ...analysis.rhythm import layout
from ...analysis.rhythm.reading import ReadBeat, Reading
from ..messages import Label

Chamber = Literal["atria", "ventricles"]

_TRIGGER_WEIGHT = 0.25  # of its score, beside the network's logit
_LEAST_EVIDENCE = 0.6
_SURE_SCORE = 2.5
_LEAST_SURE_QRS = 1.0  # under this logit, the labeller may call the beat unclassifiable
_NETWORK_WEIGHT = 0.7  # of its log chances, beside the labeller's
# Both were shown more ectopic beats than patients have. For N, S, V and F:
_LOG_PRIORS = np.array([0.0, -0.9, -0.9, 0.5])
_PLAIN_CHANCE = 0.7
_SURELY_PACED_CHANCE = 0.9
_PACED_CHANCE = 0.5
# A pulse's time before the largest deflection of the beat that it starts.
_VENTRICULAR_PULSE_S = (-0.04, 0.14)
_ATRIAL_PULSE_S = (0.14, 0.4)
_TINY = 1e-4

_PACED, _ATRIALLY_PACED = (layout.CLASSES.index(name) for name in ("paced", "atrially_paced"))
# From the network's classes to N, S, V and F. Whether a beat is paced is decided apart.
_AS_LABELS = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [1, 0, 0, 0]])


class Verdict(Struct, frozen=True):
    label: Label
    paced: Chamber | None = None
    plain: bool = False  # both networks are sure that it is N


def is_beat(trigger_score: float, step: int, reading: Reading) -> bool:
    """False for a P wave, a flutter wave, a pacing pulse or noise."""
    time_s = step / MONITORING_RATE_HZ
    # An unsure trigger may have fired beside the QRS. The network then supplies the beat at its true time.
    sure = trigger_score >= _SURE_SCORE
    qrs = reading.beat_near(step).qrs if sure else reading.finding("qrs", time_s, time_s)[0]
    return bool(qrs + _TRIGGER_WEIGHT * trigger_score > _LEAST_EVIDENCE)


def is_plain(chances: Sequence[float]) -> bool:
    """From the labeller's chances, or the network's."""
    return chances[0] > _PLAIN_CHANCE


def _paced_chamber(time_s: float, pulses: Iterable[Pulse], read: ReadBeat) -> Chamber | None:
    leads_s = [time_s - pulse.time_s for pulse in pulses]
    low_s, high_s = _VENTRICULAR_PULSE_S
    if any(low_s < lead_s <= high_s for lead_s in leads_s):
        return "ventricles"
    low_s, high_s = _ATRIAL_PULSE_S
    if any(low_s < lead_s <= high_s for lead_s in leads_s) and read.chances[_PACED] < _SURELY_PACED_CHANCE:
        return "atria"
    if read.chances[_PACED] > _PACED_CHANCE:
        return "ventricles"
    return "atria" if read.chances[_ATRIALLY_PACED] > _PACED_CHANCE else None


def judge(time_s: float, chances: Sequence[float], read: ReadBeat, pulses: Iterable[Pulse]) -> Verdict:
    """`chances` are the labeller's, and `pulses` the latest that were taken out of the signal."""
    if (paced := _paced_chamber(time_s, pulses, read)) == "ventricles":
        return Verdict("Q", paced)
    if chances[labels.CLASSES.index("Q")] > 0.5 and read.qrs < _LEAST_SURE_QRS:
        return Verdict("Q")
    evidence = _NETWORK_WEIGHT * np.log(np.dot(read.chances, _AS_LABELS) + _TINY) + _LOG_PRIORS
    evidence += (1 - _NETWORK_WEIGHT) * np.log(np.add(chances[:-1], _TINY))
    known: tuple[Label, ...] = ("N", "S", "V", "F")
    label = known[int(evidence.argmax())]
    if paced and label in "NS":
        return Verdict("N", paced)
    return Verdict(label, None, is_plain(chances) and is_plain(read.chances))
