"""Compiles or loads every kernel, so that none does so while a patient is being monitored."""

import numpy as np

from .engine import Engine


def warm_up() -> None:
    time_s = np.arange(8000) / 1000
    spikes = np.exp(-0.5 * ((time_s % 0.8 - 0.4) / 0.01) ** 2)
    engine = Engine(1000, ("X", "Y", "Z"))
    engine.process(spikes[:, None] * [1000, 600, -400] + np.sin(977 * time_s)[:, None])
    engine.finish()
