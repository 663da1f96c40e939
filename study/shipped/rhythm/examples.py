"""Draws the rhythm network's training examples: real strips, often with a composed rhythm, under artefact."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ....analysis.arrays import Floats
from ....analysis.rhythm.layout import STRIP_STEPS
from .artefacts import Artefacts
from .composing import Composer
from .shapes import Shapes
from .sources import Source
from .strips import FIBRILLATION, NORMAL, RUN, Strip, steps
from .waves import log_uniform

# The share of the examples that each database gives, and the share of those that get a composed rhythm.
_SHARES = {
    "mitdb": (0.17, 0.15),
    "svdb": (0.22, 0.12),
    "cpsc2021": (0.02, 0.2),
    "ptbxl": (0.08, 0.8),
    "ptbxl-wide": (0.04, 0.45),
    "vfdb": (0.07, 0.1),
    "cudb": (0.08, 0.1),
    "icu": (0.25, 0.33),
    "icu-paced": (0.02, 0),
    "icu-episodes": (0.04, 0.15),
    "simulated": (0.025, 0.3),
}
# The share of each composed rhythm, and the share of it that fills the whole strip.
_RHYTHMS = {
    Composer.ventricular_run: (0.24, 0.15),
    Composer.ventricular_waves: (0.05, 0.45),
    Composer.supraventricular_run: (0.09, 0.25),
    Composer.sinus: (0.05, 1),
    Composer.ectopy: (0.11, 1),
    Composer.atrial_fibrillation: (0.07, 0.8),
    Composer.atrial_flutter: (0.07, 0.8),
    Composer.standstill: (0.16, 0.35),
    Composer.paced: (0.16, 0.7),
}
_EPISODE_SHARE = 0.12  # of the compositions: another patient's real episode
_ANCHOR_SHARE = 0.55
_NEWEST_SHARE = 0.45  # of the strips end just after a beat, as when the engine labels it
_FINE_SHARE = 0.2  # of the strips of fibrillation are made small: the data has few patients with fine waves
_NOISY_SHARE = 0.35
_BATCH = 32


class Examples:
    def __init__(self, sources: Sequence[Source], noise: Mapping[str, Floats], seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        self._sources = sources
        self._artefacts = Artefacts(self._random, sources, noise)
        databases = [source.database for source in sources]
        shares = np.array([_SHARES[name][0] for name in databases])
        # A recording with many ectopic beats or episodes is drawn more often, but not in proportion.
        weights = np.sqrt([min(len(source.anchors), 400) + 40 for source in sources])
        index = np.unique(databases, return_inverse=True)[1]
        self._cumulative = np.cumsum(shares * weights / np.bincount(index, weights)[index])
        self._ventricular = [source.shapes.ventricular for source in sources if source.shapes.ventricular]
        self._ventricular = [shapes for shapes in self._ventricular if len(shapes[0]) > 1]
        self._episodes = [s for s in sources if s.database in ("vfdb", "cudb") and len(s.anchors)]

    def _cut(self, source: Source, rows: NDArray[np.intp], anchor_share: float) -> Strip:
        random, whole = self._random, source.strip
        length = whole.uv.shape[1]
        pace = 1.0 if random.random() < 0.4 else float(np.exp(np.clip(random.normal(0.02, 0.13), -0.3, 0.35)))
        if len(source.anchors) and random.random() < anchor_share:
            at = int(random.choice(source.anchors))
        elif len(whole.beats) and random.random() < 0.7:
            at = int(
                whole.beats[
                    random.integers(len(whole.beats) * (length < 2 * STRIP_STEPS) * 2 // 3, len(whole.beats))
                ]
            )
        else:
            at = int(random.integers(min(STRIP_STEPS, length - 1), length))
        after_s = random.uniform(0.2, 0.3) if random.random() < _NEWEST_SHARE else random.uniform(0.3, 7)
        return whole.cut(int(np.clip(at + steps(after_s * pace), 2, length - 1)), pace, rows)

    def _rows(self, source: Source) -> NDArray[np.intp]:
        return np.resize(self._random.permutation(len(source.strip.uv)), 2)

    def _episode(self, size_uv: float) -> Strip:
        source = self._episodes[self._random.integers(len(self._episodes))]
        strip = self._cut(source, self._rows(source), 1)
        if len(source.strip.uv) == 1:  # a second lead, from another moment of the fibrillation
            other = self._cut(source, self._rows(source), 1)
            if (other.marks[FIBRILLATION] == 1).all():
                strip.uv[1] = np.where(strip.marks[FIBRILLATION] == 1, other.uv[0], strip.uv[0])
        strip.uv *= max(size_uv * log_uniform(self._random, 0.2, 2), 200) / (np.ptp(strip.uv) + 1)
        return strip

    def _compose(self, strip: Strip, own: Shapes) -> Strip:
        random = self._random
        rhythm = list(_RHYTHMS)[random.choice(len(_RHYTHMS), p=[share for share, _ in _RHYTHMS.values()])]
        normal = strip.beats[(strip.classes == NORMAL) & (strip.beats < STRIP_STEPS - steps(1.5))]
        if not len(normal) or random.random() < _RHYTHMS[rhythm][1]:
            composer = Composer(
                random, own, self._ventricular, -steps(1) - int(random.integers(200)), STRIP_STEPS + 60
            )
            rhythm(composer)
            whole = composer.finish()
            whole.uv += 0.01  # zero would be no signal
            return whole
        before = int(random.choice(normal))
        following = strip.beats[strip.beats > before]
        room = following[0] - before if len(following) else steps(1)
        first = before + round(max(room * random.uniform(0.55, 0.95), steps(0.3)))
        start = min(before + steps(0.42), first - steps(0.12), before + room - steps(0.14))
        later = strip.beats[strip.beats > first + steps(log_uniform(random, 1.6, 9))]
        stop = later[0] - steps(0.26) if len(later) else STRIP_STEPS
        if random.random() < _EPISODE_SHARE:
            other = self._episode(float(np.ptp(strip.uv)))
            if other.marks[[RUN, FIBRILLATION], start:stop].max(axis=0).min() < 1:
                return strip
        else:
            last = stop - steps(0.36) if len(later) else stop + 60
            composer = Composer(random, own, self._ventricular, first, last)
            rhythm(composer)
            other = composer.finish()
        strip.splice(start, stop, other)
        return strip

    def example(self, leads: int) -> Strip:
        random = self._random
        source = self._sources[int(np.searchsorted(self._cumulative, random.random() * self._cumulative[-1]))]
        rows, shapes = self._rows(source), source.shapes
        composed = shapes.normal is not None and random.random() < _SHARES[source.database][1]
        strip = self._cut(source, rows, 0 if composed else _ANCHOR_SHARE)
        if composed and shapes.normal is not None and np.ptp(shapes.normal[rows]) > 150:
            p_wave = None if shapes.p_wave is None else shapes.p_wave[rows]
            strip = self._compose(
                strip, Shapes(shapes.normal[rows], p_wave, [v[rows] for v in shapes.ventricular])
            )
        if (strip.marks[FIBRILLATION] == 1).all() and random.random() < _FINE_SHARE:
            strip.uv *= log_uniform(random, 150, 500) / (np.ptp(strip.uv) + 1)
        mixing = np.eye(3, 2)
        if random.random() < 0.3:
            mixing += 0.5 * random.standard_normal((3, 2))
        mixing[2] = random.standard_normal(2)
        if leads == 1 and np.abs(strip.uv[0]).mean() < 0.3 * np.abs(strip.uv[1]).mean():
            mixing = mixing[:, ::-1]
        strip.uv = mixing[:leads].astype(np.float32) @ strip.uv
        self._artefacts.apply(strip, _NOISY_SHARE)
        return strip

    def batch(self) -> tuple[Floats, NDArray[np.int8]]:
        leads = int(self._random.choice([1, 2, 3], p=[0.22, 0.68, 0.1]))
        examples = [self.example(leads) for _ in range(_BATCH)]
        return np.array([each.uv for each in examples]), np.array([each.targets() for each in examples])
