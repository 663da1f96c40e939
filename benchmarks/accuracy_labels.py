"""The engine's beats, labels and rhythms against the publishers' labels, with networks that never saw the subject."""

from collections import defaultdict

import numpy as np
from folds import held_out_detectors
from joblib import Parallel, delayed

from common import DATA, percent, table
from hrecg.stream.tracking.rhythms import during
from hrecg.study.recordings.folders import records_in
from hrecg.study.recordings.rr_rhythms import rr_rhythms
from hrecg.study.shipped.annotated import read_annotated, subject_of
from hrecg.study.shipped.irregularity import read_beat_times
from hrecg.study.shipped.rhythms import atrial_stretches, within
from hrecg.study.shipped.scoring import Tally, match_beats, tally_beats
from support.signals import Outcome


def by_the_second(rhythms, stretches, from_s, to_s):
    seconds = np.arange(from_s, to_s) + 0.5
    found = during([r for r in rhythms if r.kind == "atrial_fibrillation"], seconds, seconds)
    true = within(seconds, stretches)
    return Tally(int((found & true).sum()), int((true & ~found).sum()), int((found & ~true).sum()))


def from_the_ecg(path, detectors):
    record = read_annotated(path)
    outcome = Outcome(
        record.samples_uv, record.rate_hz, ("A", "B"), markers=(), models=(), detectors=detectors
    )
    scored = record.scored(outcome.times_s)
    found_s, labels = outcome.times_s[scored], np.array([beat.label for beat in outcome.beats])[scored]
    fusion = np.append(record.labels == "F", False)[match_beats(found_s, record.times_s)]

    def tally(called, symbol):
        return tally_beats(found_s[called], record.times_s[record.labels == symbol])

    duration_s = len(record.samples_uv) / record.rate_hz
    return {
        "QRS": tally_beats(found_s, record.times_s),
        "V": tally(labels == "V", "V"),
        "V, with fusion beats left out": tally((labels == "V") & ~fusion, "V"),
        "S": tally(labels == "S", "S"),
        "Paced, as Q": tally(labels == "Q", "P"),
        "Atrial fibrillation": by_the_second(
            outcome.rhythms, atrial_stretches(path, duration_s), 0, duration_s
        ),
    }


def from_the_intervals(record, network):
    first_s = record.times_s[0]
    stretches = [
        s._replace(start_s=s.start_s - first_s, stop_s=s.stop_s - first_s) for s in record.fibrillation
    ]
    return by_the_second(
        rr_rhythms(1000 * np.diff(record.times_s), network), stretches, 0, record.times_s[-1] - first_s
    )


def rows(tallies):
    return [
        (
            *key,
            t.hits + t.misses,
            t.false,
            *(percent(share, 2) for share in (t.sensitivity, t.predictivity, t.f1)),
        )
        for key, t in tallies.items()
    ]


def main():
    detectors, header = held_out_detectors(), ("True", "False", "Sensitivity", "Predictivity", "F1")
    tallies = defaultdict(Tally)
    for database in ("mitdb", "svdb", "cpsc2021"):
        paths = records_in(DATA / database)
        for result in Parallel(-1)(
            delayed(from_the_ecg)(path, detectors[subject_of(path)]) for path in paths
        ):
            for name, tally in result.items():
                tallies[name, database] += tally
    for name in ("QRS", "V", "V, with fusion beats left out", "S"):
        tallies[name, "mitdb and svdb"] = tallies[name, "mitdb"] + tallies[name, "svdb"]
    name = "Atrial fibrillation"  # svdb has no rhythm labels
    tallies[name, "mitdb and cpsc2021"] = tallies[name, "mitdb"] + tallies[name, "cpsc2021"]
    table(
        "From the ECG: beats, and seconds of fibrillation or flutter",
        ("What", "Data", *header),
        sorted(rows(tallies)),
    )
    tallies = defaultdict(Tally)
    for record in read_beat_times(DATA):
        tallies[(record.database,)] += from_the_intervals(record, detectors[record.subject].irregularity)
    table("From the intervals alone: seconds of fibrillation or flutter", ("Data", *header), rows(tallies))


if __name__ == "__main__":
    main()
