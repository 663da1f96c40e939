"""Trains the network that finds atrial fibrillation in intervals."""

from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from ...analysis.arrays import Flags, Floats
from ...analysis.network import Network, save_networks
from ...analysis.rhythm.irregularity import FEWEST, INPUTS, LONG, SHORT, describe
from ..recordings.folders import records_in
from .annotated import BEAT_SYMBOLS, subject_of
from .fitting import fit_network
from .rhythms import Stretch, atrial_stretches, within

_BEAT_FILES = {"afdb": "qrs", "nsrdb": "atr", "mitdb": "atr", "svdb": "atr", "cpsc2021": "atr"}
_MOST_WINDOWS = 6000  # of one class from one record, so that a whole day does not outweigh half an hour
_SHORT_HISTORY_SHARE = 0.1


class BeatTimes(NamedTuple):
    database: str
    subject: str
    times_s: Floats
    fibrillation: list[Stretch]


def read_beat_times(data: Path) -> list[BeatTimes]:
    found = []
    for database, extension in _BEAT_FILES.items():
        for path in records_in(data / database):
            notes = wfdb.rdann(str(path), extension)
            times_s = np.unique(notes.sample[np.isin(notes.symbol, BEAT_SYMBOLS)]) / notes.fs
            found.append(BeatTimes(database, subject_of(path), times_s, atrial_stretches(path, times_s[-1])))
    return found


def _windows(record: BeatTimes, random: np.random.Generator) -> tuple[Floats, Flags]:
    rr_ms, ends = 1000 * np.diff(record.times_s), np.arange(SHORT, len(record.times_s))
    truth = within(record.times_s[ends - SHORT // 2], record.fibrillation)
    kept = np.concatenate(
        [random.permutation(np.flatnonzero(truth == side))[:_MOST_WINDOWS] for side in (0, 1)]
    )
    rows = []
    for end in ends[kept]:
        count = random.integers(FEWEST, LONG) if random.random() < _SHORT_HISTORY_SHARE else LONG
        window_ms = rr_ms[max(end - count, 0) : end] * np.exp(random.normal(0, 0.12))
        rows.append(describe(window_ms, np.array([len(window_ms)], float))[0])
    return np.array(rows), truth[kept]


def train(records: list[BeatTimes], held_out: Container[str] = ()) -> Network:
    random = np.random.default_rng(0)
    parts = [_windows(record, random) for record in records if record.subject not in held_out]
    features, truth = (np.concatenate(part) for part in zip(*parts, strict=True))
    return fit_network(features, truth.astype(int), units=(24, 12), epochs=6, penalty=0.3)


def build(data: Path) -> None:
    trained_on = f"the beat times of {', '.join(_BEAT_FILES)} on PhysioNet"
    save_networks("irregularity", {"irregularity": train(read_beat_times(data))}, INPUTS, trained_on)
