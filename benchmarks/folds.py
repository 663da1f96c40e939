"""Detectors that never saw the subjects they are scored on. Training them takes over an hour; they are then cached."""

import hashlib
import pickle

from joblib import Parallel, delayed

from common import CACHE, DATA, ROOT
from hrecg.stream.engine import Detectors
from hrecg.study.cohorts.splits import subject_folds
from hrecg.study.shipped import beat_networks, irregularity

FOLDS = 3


def _cached(name, shipped, make):
    """Made anew when these shipped weights change."""
    digest = hashlib.sha256(b"".join((ROOT / "analysis" / path).read_bytes() for path in shipped)).hexdigest()
    path = CACHE / f"{name}-{digest[:16]}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def _rhythm_networks():
    from hrecg.study.shipped import rhythm_network  # it needs PyTorch

    sources = rhythm_network.read_sources(DATA)
    ordered = sorted((source.database, source.subject) for source in sources if source.subject != "simulated")
    folds = subject_folds(list(dict.fromkeys(subject for _, subject in ordered)), FOLDS)
    return folds, Parallel(FOLDS)(delayed(rhythm_network.train)(sources, DATA, set(fold)) for fold in folds)


def _irregularity_networks(folds):
    records = irregularity.read_beat_times(DATA)
    more = subject_folds(
        [record.subject for record in records if record.database in ("afdb", "nsrdb")], FOLDS
    )
    folds = [[*fold, *others] for fold, others in zip(folds, more, strict=True)]
    return folds, [irregularity.train(records, set(fold)) for fold in folds]


def held_out_detectors():
    """For each subject, detectors that were trained on the other two thirds."""
    folds, rhythm = _cached("rhythm", ["rhythm/network.npz"], _rhythm_networks)
    beats = _cached(
        "beats",
        ["beats/trigger.json", "beats/labels.json"],
        lambda: Parallel(FOLDS)(delayed(beat_networks.train)(DATA, set(fold)) for fold in folds),
    )
    folds, intervals = _cached(
        "irregularity", ["beats/irregularity.json"], lambda: _irregularity_networks(folds)
    )
    return {
        subject: Detectors({**trigger, **labeller}, *others)
        for fold, (trigger, labeller), *others in zip(folds, beats, rhythm, intervals, strict=True)
        for subject in fold
    }
