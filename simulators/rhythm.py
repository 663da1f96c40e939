"""When the synthetic heart beats, and with which kind of beat."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from .scenarios import Scenario

BREATHING_HZ = 0.24
_MAYER_HZ = 0.095
_SHORTEST_RUN = 3  # sinus beats between two ectopic ones


class Activation(NamedTuple):
    number: int
    onset_s: float  # of the QRS
    label: Literal["N", "S", "V"]
    cycle_s: float  # the underlying interval, which sets the QT
    blocked: bool = False
    p_wave: bool = True


def _turbulence_s(scenario: Scenario, rr_s: float) -> list[float]:
    """What is added to the intervals after a compensatory pause: a dip, a rise, and the way back."""
    dip = scenario.turbulence_onset_percent / 100 * rr_s
    rise = [dip + step * scenario.turbulence_slope_ms / 1000 for step in range(6)]
    return [dip, *rise, *np.linspace(rise[-1], 0, 9)[1:]]


def activations(scenario: Scenario, seed: int) -> Iterator[Activation]:
    """Endless, unless the heart stops for good."""
    random = np.random.default_rng([seed, 1])
    mean_s = 60 / scenario.heart_rate_bpm
    time_s, drift, sinus_run = 0.5 - mean_s, 0.0, -8
    pause_s, after_ectopic = 0.0, deque[float]()
    for number in count():
        drift = 0.9 * drift + 0.436 * random.standard_normal()
        phase = 2 * math.pi * time_s
        sway = 0.75 * math.sin(BREATHING_HZ * phase) + 0.75 * math.sin(_MAYER_HZ * phase) + 0.66 * drift
        sinus_s = mean_s + sway * scenario.rr_variation_ms / 1000
        draw = random.random() if sinus_run >= _SHORTEST_RUN else 1.0
        state = scenario.during(time_s + 0.4) if number else scenario.during(0)
        fibrillating = "atrial_fibrillation" in state
        label: Literal["N", "S", "V"] = "N"
        if "vt" in state:
            label, rr_s = "V", 60 / scenario.vt_rate_bpm * (1 + 0.01 * random.standard_normal())
        elif pause_s:
            rr_s, pause_s = pause_s, 0.0
        elif draw < scenario.ventricular_share:
            label, rr_s, pause_s = "V", 0.62 * sinus_s, 1.38 * sinus_s
            after_ectopic = deque(_turbulence_s(scenario, mean_s))
        elif fibrillating:
            rr_s = 0.33 + (mean_s - 0.33) * random.gamma(5, 1 / 5)
        elif draw < scenario.ventricular_share + scenario.supraventricular_share:
            label, rr_s, pause_s = "S", 0.66 * sinus_s, 1.1 * sinus_s
        else:
            rr_s = sinus_s + (after_ectopic.popleft() if after_ectopic else 0.0)
        time_s = max(time_s + rr_s, 0.25)
        while silent := [
            e for e in scenario.episodes if e.kind in {"vf", "asystole"} & scenario.during(time_s)
        ]:
            time_s += max(e.start_s + e.duration_s for e in silent) - time_s % scenario.repeat_s + 0.4
            if math.isinf(time_s):
                return
        sinus_run = sinus_run + 1 if label == "N" else 0
        blocked = "bundle_branch_block" in state
        yield Activation(number, time_s, label, rr_s if "vt" in state else mean_s, blocked, not fibrillating)
