"""The recordings that the rhythm network learns from, each as one long strip with what its labels tell."""

import tomllib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import maximum_filter1d

from ....analysis.arrays import Ints
from ....analysis.beats.conditioning import MONITORING_RATE_HZ
from ....simulators import Episode, Heart, Scenario
from ...cohorts.ptbxl import PtbxlRecord, ptbxl_records
from ...recordings.folders import records_in
from .. import augment
from ..annotated import Annotated, read_annotated
from ..challenge import ALARM_S, IcuAlarm, icu_alarms
from ..rhythms import RhythmRecord, atrial_stretches, read_cudb, read_vfdb
from . import strips
from .self_labels import self_labelled, unlabelled
from .shapes import Shapes, cut_shapes
from .strips import ANY, ATRIAL, CLASS, FIBRILLATION, FLUTTER, QRS, RUN, STANDSTILL, UNKNOWN, Strip, steps

_CLASSES = {
    "N": strips.NORMAL,
    "S": strips.SUPRAVENTRICULAR,
    "V": strips.VENTRICULAR,
    "F": strips.FUSION,
    "P": strips.PACED,
    "Q": ANY,
}
_FINDINGS = {"ventricular_run": RUN, "fibrillation": FIBRILLATION, "standstill": STANDSTILL}
_KINDS = {"VT": RUN, "VF": FIBRILLATION, "VFL": FIBRILLATION, "asystole": STANDSTILL}
_MARGIN_S = 0.3  # around a marked episode, which is not marked to the beat
_MOST_STANDSTILL_UV = 200  # a stretch that is marked as asystole can hold escape beats and artefact
_SLOW_RR_S = 0.65
_JUDGED_S = 14  # before the alarm: what the experts' verdict speaks of
_PTBXL_FOLDS = range(1, 7)
_SIMULATED = 150


class Source(NamedTuple):
    database: str
    subject: str
    strip: Strip
    shapes: Shapes
    anchors: Ints  # steps that teach more than others: ectopic beats, episodes, and noise


def _source(database: str, subject: str, strip: Strip, anchors: Ints | None = None) -> Source:
    if anchors is None:
        anchors = strip.beats[np.isin(strip.classes, (strips.SUPRAVENTRICULAR, strips.VENTRICULAR))]
    return Source(database, subject, strip, cut_shapes(strip), anchors)


def _forget(strip: Strip, start: int, stop: int) -> None:
    kept = (strip.beats < start) | (strip.beats >= stop)
    strip.beats, strip.classes = strip.beats[kept], strip.classes[kept]
    strip.marks[:CLASS, max(start, 0) : stop], strip.marks[CLASS, max(start, 0) : stop] = UNKNOWN, ANY


def _mark_episodes(strip: Strip, episodes: Sequence[tuple[int | None, float, float]]) -> None:
    """Each is a finding, or None for a stretch of which nothing is known, with its start and end in seconds."""
    for _, start_s, stop_s in episodes:
        _forget(strip, steps(start_s - _MARGIN_S), steps(stop_s + _MARGIN_S))
    for finding, start_s, stop_s in episodes:
        if finding is not None:
            marks = strip.marks[:, max(steps(start_s), 0) : steps(stop_s)]
            marks[[RUN, FIBRILLATION, STANDSTILL]] = 0
            if finding == RUN:
                marks[CLASS] = strips.VENTRICULAR
            else:  # flutter is also a run of ventricular beats
                marks[RUN if finding == FIBRILLATION else QRS] = UNKNOWN if finding == FIBRILLATION else 0
            marks[finding] = 1


def _with_beat_labels(record: Annotated) -> Strip:
    strip = unlabelled(record.samples_uv, record.rate_hz)
    strip.beats = np.rint(record.times_s * MONITORING_RATE_HZ).astype(int) + 1  # the notches delay it
    strip.classes = np.array([_CLASSES[label] for label in record.labels], int)
    strip.mark_from_beats()
    return strip


def _annotated(database: str, path: Path) -> Source:
    record = read_annotated(path)
    strip = _with_beat_labels(record)
    strip.marks[[ATRIAL, FLUTTER]] = 0
    for stretch in atrial_stretches(path, len(record.samples_uv) / record.rate_hz):
        strip.marks[[ATRIAL, FLUTTER], steps(stretch.start_s) : steps(stretch.stop_s)] = [[1], [UNKNOWN]]
    _mark_episodes(strip, [(FIBRILLATION, *span) for span in record.unscored_s])
    return _source(database, record.subject, strip)


def _ventricular(database: str, record: RhythmRecord) -> Source:
    strip = self_labelled(record.samples_uv, record.rate_hz, no_episodes=True)
    strip.marks[STANDSTILL, strip.marks[QRS] == UNKNOWN] = UNKNOWN
    slow = [
        (a, b) for a, b in pairwise(strip.beats) if b - a > steps(_SLOW_RR_S) and strip.marks[QRS, a] == 0
    ]
    _mark_episodes(strip, [(_KINDS.get(s.kind), s.start_s, s.stop_s) for s in record.stretches])
    for start, stop in slow:  # one mark can cover many bursts of VT, and the beats between them
        if strip.marks[RUN, start] == 1:
            _forget(strip, start, stop)
    busy = maximum_filter1d(np.abs(strip.uv).max(axis=0), steps(0.8)) > _MOST_STANDSTILL_UV
    busy &= strip.marks[STANDSTILL] == 1
    strip.marks[QRS, busy] = strip.marks[STANDSTILL, busy] = UNKNOWN
    # An episode gives an anchor a second, but a long one no more than a short one of 20 s.
    anchors = [
        np.linspace(steps(s.start_s), steps(s.stop_s), int(min(s.stop_s - s.start_s, 20)) + 1, dtype=int)
        for s in record.stretches
        if s.kind in _KINDS
    ]
    return _source(database, record.subject, strip, np.concatenate([np.empty(0, int), *anchors]))


def _ptbxl(record: PtbxlRecord) -> Source:
    strip, codes = self_labelled(record.read(), record.rate_hz, no_episodes=True), record.codes
    if "PACE" in codes:
        strip.classes[:] = ANY
    elif not codes & {"PVC", "BIGU", "TRIGU", "PRC(S)", "PAC", "SVARR", "SVTAC", "PSVT"}:
        strip.classes[:] = strips.NORMAL
        strip.marks[RUN] = 0
    strip.marks[ATRIAL] = 1 if codes & {"AFIB", "AFLT"} else 0 if codes & {"SR", "NORM", "SARRH"} else UNKNOWN
    strip.marks[FLUTTER] = 1 if "AFLT" in codes else np.where(strip.marks[ATRIAL], UNKNOWN, 0)
    database = "ptbxl-wide" if codes & {"CLBBB", "CRBBB", "IVCD", "AFIB", "AFLT", "WPW"} else "ptbxl"
    return _source(database, f"ptbxl{record.patient}", strip)


def _icu(alarm: IcuAlarm, marked: dict[str, Any]) -> Source:
    name, (samples_uv, rate_hz, _) = alarm.path.name, alarm.read()
    calm = not alarm.true or alarm.kind == "extreme_tachycardia"
    strip, end = self_labelled(samples_uv, rate_hz, no_episodes=calm), steps(ALARM_S)
    if pacing := next((kind for kind, names in marked["pacing"].items() if name in names), None):
        strip.beats = strip.classes = np.empty(0, int)
        strip.marks[QRS] = UNKNOWN
        classes = {"ventricles": strips.PACED, "atria": strips.ATRIALLY_PACED}
        strip.marks[CLASS, : end - steps(_JUDGED_S)] = classes.get(pacing, ANY)
        if not calm:
            strip.marks[STANDSTILL] = UNKNOWN
    if not alarm.true and alarm.kind == "ventricular_tachycardia":
        strip.marks[RUN, end - steps(_JUDGED_S) : end] = 0
    episodes = [(row, a, b) for kind, row in _FINDINGS.items() for a, b in marked[kind].get(name, ())]
    _mark_episodes(strip, episodes)
    if episodes:
        anchors = np.concatenate([np.linspace(steps(a), steps(b), 8, dtype=int) for _, a, b in episodes])
        return _source("icu-episodes", name, strip, anchors)
    unclear = np.flatnonzero((strip.marks[QRS] == UNKNOWN) & (strip.marks[RUN] == 0) & strip.uv.any(axis=0))
    before_alarm = np.linspace(end - steps(_JUDGED_S), end, 20, dtype=int)
    return _source("icu-paced" if pacing else "icu", name, strip, np.r_[unclear[:: steps(1)], before_alarm])


def _simulated(seed: int) -> Source:
    random = np.random.default_rng([seed, 7])
    if seed % 10:
        strip = _with_beat_labels(augment.simulated(random, 30))
        strip.marks[FLUTTER] = 0
        return _source("simulated", "simulated", strip)
    heart = Heart(Scenario(leads="12", episodes=(Episode("vf", 10, 15),)), rate_hz=250, seed=1000 + seed)
    strip = self_labelled(heart.read(250 * 30), 250)
    _mark_episodes(strip, [(FIBRILLATION, 10.2, 24.8)])
    return _source("simulated", "simulated", strip)


def read_sources(data: Path) -> list[Source]:
    """It leaves out the challenge's records that are set aside, and PTB-XL's folds from 7 on."""
    marked = tomllib.loads(Path(__file__).with_name("icu_marks.toml").read_text(encoding="utf-8"))
    fast = {record.patient: record for record in ptbxl_records(data / "ptbxl", 500, _PTBXL_FOLDS)}
    ptbxl = {record.patient: record for record in ptbxl_records(data / "ptbxl", 100, _PTBXL_FOLDS)} | fast
    jobs = [
        *(
            delayed(_annotated)(name, path)
            for name in ("mitdb", "svdb", "cpsc2021")
            for path in records_in(data / name)
        ),
        *(delayed(_ventricular)("vfdb", read_vfdb(path)) for path in records_in(data / "vfdb")),
        *(delayed(_ventricular)("cudb", read_cudb(path)) for path in records_in(data / "cudb")),
        *(delayed(_ptbxl)(record) for record in ptbxl.values()),
        *(
            delayed(_icu)(alarm, marked)
            for alarm in icu_alarms(data / "challenge2015-ecg")
            if not alarm.set_aside
        ),
        *(delayed(_simulated)(seed) for seed in range(_SIMULATED)),
    ]
    return list(Parallel(-1)(jobs))
