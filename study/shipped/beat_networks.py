"""Trains the trigger's and the labeller's networks."""

from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ...analysis.arrays import Floats, Ints
from ...analysis.beats.conditioning import MONITORING_RATE_HZ
from ...analysis.beats.features import BEAT, LABEL_INPUTS, RHYTHM, TRIGGER_INPUTS
from ...analysis.beats.labels import CLASSES, Labeller
from ...analysis.beats.trigger import QrsTrigger
from ...analysis.network import Network, save_networks
from ..recordings.folders import records_in
from . import augment
from .annotated import Annotated, read_annotated, read_ludb, subject_of
from .fitting import average_networks, fit_network
from .noise import read_noise
from .scoring import match_beats

Networks = Mapping[str, Network]
_LABELLERS = 4  # averaged, because one alone depends too much on its seed


def _excerpts(
    records: Sequence[Annotated],
    noise: Mapping[str, Floats],
    *,
    count: int,
    duration_s: float,
    noisy_share: float,
    seed: int,
) -> Iterator[Annotated]:
    random = np.random.default_rng(seed)
    for _ in range(count):
        if random.random() < 0.1:
            record = augment.simulated(random, duration_s)
        else:
            record = records[int(random.integers(len(records)))]
            spare_s = max(len(record.samples_uv) / record.rate_hz - duration_s, 0)
            record = record.excerpt(random.uniform(0, spare_s), duration_s)
        yield augment.vary(record, noise, random, noisy_share)


def _threshold_network(inputs: Sequence[str], used: str, bias: float, outputs: int = 1) -> Network:
    """Gives one input plus a bias: the rule that the first round of training starts from."""
    first = np.zeros((len(inputs) + 1, 1), np.float32)
    first[inputs.index(used)], first[-1] = 1, 20
    output = np.tile(np.array([[1], [bias - 20]], np.float32), outputs)
    return Network(first, np.array([[1], [0]], np.float32), output)


def _candidates(record: Annotated, networks: Networks) -> tuple[Floats, Ints]:
    """The features of each candidate, and whether it is a beat."""
    samples = record.samples_uv
    trigger = QrsTrigger(
        record.rate_hz, samples.shape[1], largest_block=len(samples), networks=networks, keep_features=True
    )
    steps = trigger.score(np.ascontiguousarray(samples.T), 0, len(samples))["step"]
    features = trigger.features[: len(steps)]
    features[~trigger.alive(slice(len(steps)))] = np.nan
    times_s = trigger.time_s(steps)
    truth = match_beats(times_s, record.times_s, 0.09) >= 0
    # A second peak within a beat is neither right nor wrong.
    near = np.abs(times_s[:, None] - record.times_s).min(axis=1, initial=1) < 0.12
    keep = record.scored(times_s) & (truth | ~near)
    return np.tile(features[keep], (1, 3 - samples.shape[1], 1)), np.column_stack(
        [truth[keep], np.full(keep.sum(), samples.shape[1])]
    )


def _fit_trigger(features: Floats, truth: Ints, epochs: int) -> Networks:
    beat, lead_count = truth.T
    usable = ~np.isnan(features[:, :, 0])
    usable[lead_count == 1, 1] = False
    lead = fit_network(
        features[usable], beat[np.nonzero(usable)[0]], units=(32, 16), epochs=epochs, penalty=0.01
    )
    scores = np.where(usable, np.clip(lead.logits(features)[:, :, 0], -10, 10), np.nan)
    rhythm = np.nanmax(features[:, :, [TRIGGER_INPUTS["lead"].index(name) for name in RHYTHM]], axis=1)
    pooled = np.column_stack(
        [np.nanmax(scores, axis=1), np.nanmin(scores, axis=1), usable.all(axis=1), rhythm]
    )
    return {"lead": lead, "pool": fit_network(pooled, beat, units=(16, 8), epochs=4, penalty=0.01)}


def train_trigger(records: Sequence[Annotated], noise: Mapping[str, Floats]) -> Networks:
    """Features depend on earlier decisions, so each round gathers them with the last round's networks."""
    networks: Networks = {
        "lead": _threshold_network(TRIGGER_INPUTS["lead"], "commonest_likeness", 0),
        "pool": _threshold_network(TRIGGER_INPUTS["pool"], "strength", 1.5),
    }
    gathered: list[tuple[Floats, Ints]] = []
    for seed, (count, epochs) in enumerate([(1000, 4), (2500, 5), (4000, 14)]):
        excerpts = chain(
            _excerpts(records, noise, count=count, duration_s=60, noisy_share=0.4, seed=seed),
            # Short ones too, because the first beats are scored with no earlier ones to go by.
            _excerpts(records, noise, count=2 * count, duration_s=3, noisy_share=0.15, seed=seed + 5),
        )
        gathered = gathered[len(gathered) // 3 :] + [_candidates(excerpt, networks) for excerpt in excerpts]
        features, truth = (np.concatenate(part) for part in zip(*gathered, strict=True))
        networks = _fit_trigger(features, truth, epochs)
    return networks


def describe_beats(
    samples_uv: Floats, rate_hz: float, networks: Networks | None = None
) -> tuple[Floats, Floats, Floats]:
    """The time of each triggered beat in seconds, the labeller's inputs, and its chance of each class."""
    count, leads = samples_uv.shape
    trigger = QrsTrigger(rate_hz, leads, largest_block=count, networks=networks)
    beats = trigger.beats(np.ascontiguousarray(samples_uv.T), 0, count)
    labeller = Labeller(leads, networks["beat"] if networks else None)
    features, chances = (np.empty((len(beats), len(names)), np.float32) for names in (BEAT, CLASSES))
    for i, beat in enumerate(beats):
        rr_s = (beat.step - beats[i - 1].step) / MONITORING_RATE_HZ if i else None
        chances[i], features[i] = labeller.label(trigger.bands, beat, rr_s).chances, labeller.features
    return trigger.time_s(np.array([beat.step for beat in beats], int)), features, chances


def _beats(record: Annotated, trigger: Networks) -> tuple[Floats, Ints]:
    """The features of each triggered beat, and its class. A false trigger is Q; a paced beat counts as N."""
    untrained = _threshold_network(BEAT, "qrs_correlation", 0, len(CLASSES))
    times_s, features, _ = describe_beats(record.samples_uv, record.rate_hz, {**trigger, "beat": untrained})
    classes = np.array([*(max("NSVF".find(label), 0) for label in record.labels), CLASSES.index("Q")])
    keep = record.scored(times_s)
    return features[keep], classes[match_beats(times_s, record.times_s)][keep]


def train_labeller(records: Sequence[Annotated], noise: Mapping[str, Floats], trigger: Networks) -> Networks:
    excerpts = _excerpts(records, noise, count=3000, duration_s=180, noisy_share=0.25, seed=10)
    gathered = [_beats(excerpt, trigger) for excerpt in excerpts]
    features, classes = (np.concatenate(part) for part in zip(*gathered, strict=True))
    # Normal beats are thinned and fusion beats doubled, so that the rare classes count.
    members = []
    for seed in range(_LABELLERS):
        random = np.random.default_rng(seed)
        kept = np.flatnonzero((classes > 0) | (random.random(len(classes)) < 0.3))
        kept = np.concatenate([kept, np.flatnonzero(classes == CLASSES.index("F"))])
        blurred = features[kept] + 0.1 * features.std(axis=0) * random.standard_normal(features[kept].shape)
        members.append(fit_network(blurred, classes[kept], units=(32, 16), epochs=8, penalty=0.3, seed=seed))
    return {"beat": average_networks(members)}


def train(data: Path, held_out: Container[str] = ()) -> tuple[Networks, Networks]:
    """The trigger's and the labeller's networks, from all subjects but these."""
    noise = read_noise(data / "nstdb")
    mitdb, svdb = (
        [read_annotated(path) for path in records_in(data / name) if subject_of(path) not in held_out]
        for name in ("mitdb", "svdb")
    )
    ludb = [read_ludb(path) for path in records_in(data / "ludb")]
    # The short LUDB records add shapes; the weight stays on MIT-BIH.
    trigger = train_trigger([*mitdb] * round(128 / len(mitdb)) + ludb, noise)
    return trigger, train_labeller(mitdb + svdb, noise, trigger)


def build(data: Path) -> None:
    trigger, labeller = train(data)
    sources = "MIT-BIH Arrhythmia, {}, the first half of the MIT-BIH noise records, simulated beats"
    save_networks("trigger", trigger, TRIGGER_INPUTS, sources.format("LUDB"))
    save_networks("labels", labeller, LABEL_INPUTS, sources.format("MIT-BIH Supraventricular Arrhythmia"))
