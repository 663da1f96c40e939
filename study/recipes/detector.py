"""Builds the window model behind the ventricular alarms, from vfdb, cudb and MIT-BIH."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from ...analysis.arrays import Flags, Floats
from ...analysis.models.model import DETECTOR, Input, Member, Model, shipped_path
from ...analysis.network import Network
from ...analysis.rhythm_features import BEAT_FEATURES, SPECTRUM_FEATURES, WAVE_FEATURES, WINDOW_S
from ...stream.engine import Engine
from ..export import export, listed
from ..training import describe_inputs, finish
from . import augment
from .annotated import read_mitdb, read_noise, records_in
from .rhythms import RhythmRecord, Stretch, rhythm_records, ventricular_runs

FOLDS = 5
FEATURES = (*BEAT_FEATURES, *WAVE_FEATURES, *SPECTRUM_FEATURES)
_THRESHOLD = 0.35
_MOST_OF_A_KIND = 400  # windows from one record, so that no long episode rules


class Windows(NamedTuple):
    """A row for each lead of each window."""

    x: Floats  # FEATURES, then the recurrence features
    kind: NDArray[np.str_]
    source: NDArray[np.str_]  # the database, or "varied"
    subject: NDArray[np.str_]
    window: NDArray[np.str_]

    def rows(self, chosen: Flags) -> "Windows":
        return Windows._make(part[chosen] for part in self)


def record_windows(
    record: RhythmRecord, step_s: float, networks: Mapping[str, Network] | None = None
) -> Windows:
    leads = [str(number) for number in range(record.samples_uv.shape[1])]
    engine = Engine(record.rate_hz, leads, markers=(), models=(), _detector=None, _networks=networks)
    rows, about, step = [], [], round(step_s * record.rate_hz)
    for start in range(0, len(record.samples_uv), step):
        engine.process(record.samples_uv[start : start + step])
        now_s = engine.time_s
        for row in engine.rhythm.windows(now_s, recurrence=True) if now_s >= WINDOW_S else ():
            rows.append(row)
            about.append(
                (
                    record.kind_of(now_s - WINDOW_S, now_s),
                    record.name.partition("/")[0],
                    record.subject,
                    f"{record.name}@{start}",
                )
            )
    return Windows(
        np.array(rows).reshape(len(rows), len(FEATURES) + 4), *np.array(about, str).reshape(-1, 4).T
    )


def _varied(data: Path, count: int) -> list[RhythmRecord]:
    """Real beats under noise and faults, and simulated hearts: what must not raise an alarm, and some that must."""
    random, noise = np.random.default_rng(0), read_noise(data / "nstdb")
    records, varied = [read_mitdb(path) for path in records_in(data / "mitdb")], []
    for number in range(count):
        source = records[number % len(records)].excerpt(random.uniform(0, 1700), 60)
        record = augment.vary(
            augment.simulated(random, 60) if number % 4 == 0 else source, noise, random, 0.6
        )
        runs = [Stretch("unsure", *span) for span in record.unscored_s] + ventricular_runs(
            record.times_s, record.labels, 3, "unsure"
        )
        varied.append(
            RhythmRecord(f"varied/{number}", record.subject, record.rate_hz, record.samples_uv, runs)
        )
    return varied


def _varied_episodes(records: Sequence[RhythmRecord], data: Path, count: int) -> list[RhythmRecord]:
    """Stretches of vfdb and cudb made smaller, slower, faster or noisier: the data has few patients with fine VF."""
    random, noise, varied = np.random.default_rng(1), read_noise(data / "nstdb"), []
    sources = [(r, r.episodes()) for r in records if r.name.startswith(("vfdb", "cudb")) and r.episodes()]
    for number in range(count):
        record, episodes = sources[number % len(sources)]
        episode = episodes[int(np.argmax([(e.stop_s - e.start_s) * random.random() for e in episodes]))]
        first = max(round((random.uniform(episode.start_s - 25, episode.stop_s - 10)) * record.rate_hz), 0)
        samples = record.samples_uv[first : first + round(30 * record.rate_hz)] * np.exp(
            random.uniform(-2, 0.3)
        )
        for kind, most in (("bw-train", 1.5), ("ma-train", 0.25), ("em-train", 0.2)):
            stretch = noise[kind][random.integers(300_000) :][: len(samples), : samples.shape[1]]
            samples = samples + stretch / noise[kind].std() * np.nanstd(samples) * most * random.random() ** 2
        pace, start_s = np.exp(random.uniform(-0.25, 0.25)), first / record.rate_hz
        stretches = [
            Stretch(s.kind, (s.start_s - start_s) / pace, (s.stop_s - start_s) / pace)
            for s in record.stretches
        ]
        varied.append(
            RhythmRecord(f"varied/episode{number}", record.subject, record.rate_hz * pace, samples, stretches)
        )
    return varied


def gather(data: Path) -> Windows:
    records = [*rhythm_records(data), *_varied(data, 360)]
    records += _varied_episodes(records, data, 700)
    parts = Parallel(-1)(
        delayed(record_windows)(r, 5 if r.name.startswith("mitdb") else 2.5) for r in records
    )
    return Windows(*map(np.concatenate, zip(*parts, strict=True)))


def fit(windows: Windows, columns: Sequence[int] = range(len(FEATURES))) -> Model:
    # VT is left out: it shades into flutter on one side, and into any wide rhythm on the other.
    known, positive = np.isin(windows.kind, ["VF", "other"]), windows.kind == "VF"
    groups = np.unique(
        np.char.add(np.char.add(windows.subject, windows.source), windows.kind), return_inverse=True
    )[1]
    chance = np.where(
        known, np.minimum(_MOST_OF_A_KIND * np.where(positive, 1, 3) / np.bincount(groups)[groups], 3), 0
    )
    rows = np.repeat(np.arange(len(chance)), np.random.default_rng(0).poisson(chance))
    x = windows.x[rows][:, columns]
    boosted = HistGradientBoostingClassifier(
        learning_rate=0.1,
        max_iter=200,
        max_depth=6,
        min_samples_leaf=100,
        max_features=0.25,
        early_stopping=False,
        random_state=0,
    )
    with threadpool_limits(1):
        steps = export(boosted.fit(x, positive[rows]))
    low, high = windows.x.min(axis=0), windows.x.max(axis=0)
    return Model(
        format="hrecg-model",
        version=1,
        name=DETECTOR,
        id="",
        evidence="patient_diagnoses",
        threshold=_THRESHOLD,
        card={},
        inputs=[
            Input(f"window.{feature}", listed([low[i]]), listed([high[i]]))
            for i, feature in enumerate(FEATURES)
        ],
        members=[Member("trees", list(columns), steps)],
    )


def folds(windows: Windows) -> list[list[str]]:
    subjects = sorted(set(windows.subject.tolist()) - {"simulated"})
    return [subjects[fold::FOLDS] for fold in range(FOLDS)]


def held_out_models(windows: Windows, columns: Sequence[int] = range(len(FEATURES))) -> dict[str, Model]:
    """For each subject, a model that never saw it."""
    models = Parallel(-1)(
        delayed(fit)(windows.rows(~np.isin(windows.subject, fold)), columns) for fold in folds(windows)
    )
    return {subject: model for fold, model in zip(folds(windows), models, strict=True) for subject in fold}


def window_accuracy(windows: Windows, models: Mapping[str, Model]) -> dict[str, str]:
    """On the windows of vfdb and cudb that lie wholly within or outside an episode, as the mean over their leads."""
    windows = windows.rows(np.isin(windows.source, ["vfdb", "cudb"]))
    scores = np.empty(len(windows.x))
    for subject in set(windows.subject.tolist()):
        scores[windows.subject == subject] = models[subject].scores(windows.x[windows.subject == subject])
    _, first, group = np.unique(windows.window, return_index=True, return_inverse=True)
    scores, kind = np.bincount(group, scores) / np.bincount(group), windows.kind[first]
    called, strict = scores >= _THRESHOLD, scores > np.quantile(scores[kind == "other"], 0.96)
    return {
        "sensitivity_for_vf_and_flutter": f"{called[kind == 'VF'].mean():.1%} of {(kind == 'VF').sum()} windows",
        "specificity": f"{1 - called[kind == 'other'].mean():.1%} of {(kind == 'other').sum()} windows",
        "sensitivity_at_96_percent_specificity": f"{strict[kind == 'VF'].mean():.1%}",
        "vt_called_positive": f"{called[kind == 'VT'].mean():.1%} of {(kind == 'VT').sum()} windows",
    }


def build(data: Path) -> None:
    windows = gather(data)
    model = fit(windows)
    card = {
        "purpose": "Whether five seconds of ECG are ventricular fibrillation or flutter. It raises alarms, "
        "and is not a risk.",
        "method": "Boosted trees on the waveform and spectrum of each of up to three leads, and on the beats found in them.",
        "data": "The MIT-BIH Malignant Ventricular Ectopy (Greenwald), Creighton University (Nolle et al.) and MIT-BIH "
        "Arrhythmia (Moody and Mark) databases on PhysioNet, also scaled and under recorded noise; and simulated hearts.",
        "subjects": str(sum(map(len, folds(windows)))),
        "validation": {
            "method": f"{FOLDS}-fold by record",
            **window_accuracy(windows, held_out_models(windows)),
        },
        "limits": [
            "Fast VT and flutter shade into each other, and either alarm may come for them.",
            "Chest compressions, tremor and other rhythmic artefact can raise it.",
            "Its settings were chosen with these records in view, so the figures may be a little high.",
        ],
        "inputs": describe_inputs(model),
    }
    shipped_path(DETECTOR).write_text(
        finish(model, evidence="patient_diagnoses", card=card, number=1).to_json(), "utf-8"
    )
