"""Composes rhythms of which the recordings have too few, from one patient's beats and others' ventricular ones."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from ....analysis.arrays import Floats, Ints
from ....analysis.beats.conditioning import BASELINE_POLE, MONITORING_RATE_HZ
from ....analysis.rhythm.layout import STRIP_STEPS
from . import waves
from .shapes import AFTER, TIME, Shapes
from .strips import (
    ATRIAL,
    ATRIALLY_PACED,
    CLASS,
    FIBRILLATION,
    FLUTTER,
    NORMAL,
    PACED,
    QRS,
    RUN,
    STANDSTILL,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    Strip,
)
from .waves import Random, log_uniform

_QRS_END = 18  # steps after the mark, from which a fast rate shortens the beat
_FLUTTER_RR = 68  # steps: from 220 a minute, VT shades into flutter
_T_END = 105  # of a beat at a resting rate
_ONSET = 14  # about so many steps of a wide QRS lie before its mark


def _retimed(shape_uv: Floats, rr: float, widening: float = 1.0) -> Floats:
    """The shape at an interval of `rr` steps, with its QRS so many times as wide."""
    qrs_end = _QRS_END * widening
    scale = max(min(np.sqrt(rr / 200), 1.1, (1.15 * rr - 12) / _T_END) * _T_END - qrs_end, 14) / (
        _T_END - _QRS_END
    )
    source = np.where(qrs_end > TIME, TIME / widening, _QRS_END + (TIME - qrs_end) / scale)
    retimed_uv = np.array([np.interp(source, TIME, lead) for lead in shape_uv])
    return np.asarray(retimed_uv * np.clip((AFTER - TIME) / 10, 0, 1))


class Composer:
    """Fills the steps from `first` to `last` with one rhythm. `own` has two leads, and a normal beat."""

    def __init__(
        self, random: Random, own: Shapes, others: Sequence[Sequence[Floats]], first: int, last: int
    ) -> None:
        assert own.normal is not None
        self._random, self._own, self._normal, self._others = random, own, own.normal, others
        self._first, self._last = first, last
        self._size_uv = np.ptp(own.normal, axis=1, keepdims=True)
        self._uv, self._pulses_uv = np.zeros((2, STRIP_STEPS)), np.zeros((2, STRIP_STEPS))
        self._beats: list[tuple[int, int]] = []
        self._marks = {ATRIAL: 0, FLUTTER: 0}

    def finish(self) -> Strip:
        strip = Strip.empty()
        strip.uv[:] = (
            signal.lfilter([BASELINE_POLE, -BASELINE_POLE], [1, -BASELINE_POLE], self._uv) + self._pulses_uv
        )
        beats = [beat for beat in sorted(self._beats) if 0 <= beat[0] < STRIP_STEPS]
        strip.beats, strip.classes = np.array(beats, int).reshape(-1, 2).T
        strip.mark_from_beats()
        for row, mark in self._marks.items():
            strip.marks[row] = mark
        return strip

    def _rr(self, slowest_bpm: float, fastest_bpm: float) -> float:
        return 60 * MONITORING_RATE_HZ / log_uniform(self._random, slowest_bpm, fastest_bpm)

    def _times(self, rr: float, scatter: float, delay: float = 0) -> Ints:
        count = int((self._last - self._first) / rr * 1.5) + 2
        intervals = np.maximum(rr * np.exp(scatter * self._random.standard_normal(count)), min(rr, 70))
        at = (self._first + delay + np.r_[0, np.cumsum(intervals)]).astype(int)
        return np.asarray(at[at <= self._last])

    def _add(self, shape_uv: Floats, at: Ints, kind: int | None = None, scatter: float = 0.04) -> None:
        for step, gains in zip(
            at, np.exp(scatter * self._random.standard_normal((len(at), 2, 1))), strict=True
        ):
            waves.add_at(self._uv, gains * shape_uv, step)
        if kind:
            self._beats += [(step, kind) for step in at]

    def _ventricular(self) -> Floats:
        random = self._random
        if self._own.ventricular and random.random() < 0.4:
            return self._own.ventricular[random.integers(len(self._own.ventricular))]
        shapes = self._others[int(random.integers(len(self._others)))]
        shape = shapes[int(random.integers(len(shapes)))]
        shape = shape[random.choice(len(shape), 2, replace=False)] * random.choice([-1, 1], (2, 1))
        size_uv = np.sqrt(self._size_uv * self._size_uv.max()) * np.exp(random.normal(0.1, 0.4, (2, 1)))
        return np.asarray(shape * size_uv / (np.ptp(shape, axis=1, keepdims=True) + 0.2 * np.ptp(shape) + 1))

    def _p_wave(self, largest_uv: float = 180) -> Floats:
        size_uv = min(log_uniform(self._random, 50, largest_uv), 0.4 * self._size_uv.max())
        own = self._own.p_wave
        if own is not None and np.ptp(own) > 40 and self._random.random() < 0.6:
            return np.asarray(own * size_uv / np.ptp(own, axis=1).max())
        return waves.p_wave(self._random, size_uv)

    def _flutter_waves(self) -> float:
        """Returns their period in steps."""
        random, rate_hz = self._random, self._random.uniform(3.6, 5.8)
        size_uv = min(log_uniform(random, 45, 350), 0.35 * self._size_uv.max()) * waves.lead_gains(random)
        self._uv += size_uv * waves.oscillation(random, rate_hz, 0.003, random.uniform(0.15, 1))
        self._marks |= {ATRIAL: 1, FLUTTER: 1}
        return MONITORING_RATE_HZ / rate_hz

    def ventricular_run(self) -> None:
        random = self._random
        rr = self._rr(100, 245)
        widening = min(random.uniform(0.85, 1.5), rr / 60)
        shape, at = (
            _retimed(self._ventricular(), rr, widening),
            self._times(rr, log_uniform(random, 0.005, 0.15)),
        )
        if random.random() < 0.15:  # a rounded wave with no sharp part
            shape = signal.convolve(shape, np.hanning(random.integers(12, 35))[None], "same")
            shape *= random.uniform(1, 4) * self._size_uv.max() / (np.ptp(shape) + 1)
        polymorphic = random.random() < 0.3
        if rr < (_FLUTTER_RR * 1.2 if polymorphic else _FLUTTER_RR):
            self._marks[FIBRILLATION] = UNKNOWN
        if polymorphic:
            other, turn = _retimed(self._ventricular(), rr, widening), random.uniform(0.2, 1.5)
            for i in range(len(at)):
                self._add(np.cos(turn * i) * shape + np.sin(turn * i) * other, at[i : i + 1], VENTRICULAR)
        else:
            self._add(shape, at, VENTRICULAR, random.uniform(0.02, 0.15))
        self._add(self._p_wave(), self._times(self._rr(60, 110), 0.02, random.uniform(0, 200)))
        self._marks[ATRIAL] = UNKNOWN

    def ventricular_waves(self) -> None:
        """Waves with no QRS to mark: a steady one is VT or flutter, and a fast, unsteady one fibrillation."""
        random, fibrillation = self._random, self._random.random() < 0.35
        rate_hz = random.uniform(4, 7.5) if fibrillation else log_uniform(random, 1.65, 4.6)
        unsteadiness = random.uniform(0.08, 0.25) if fibrillation else log_uniform(random, 0.002, 0.04)
        size_uv = log_uniform(random, 90, 900) if fibrillation else log_uniform(random, 350, 5000)
        wave = waves.oscillation(random, rate_hz, unsteadiness, random.choice([0, random.uniform(0, 0.6)]))
        at = np.arange(STRIP_STEPS)
        self._uv += (
            size_uv
            * waves.lead_gains(random)
            * wave
            * np.clip(np.minimum(at - self._first + 25, self._last + 50 - at) / 25, 0, 1)
        )
        flutter = rate_hz > MONITORING_RATE_HZ / _FLUTTER_RR
        self._marks = {QRS: UNKNOWN, STANDSTILL: 0, RUN: UNKNOWN if fibrillation else 1}
        self._marks[FIBRILLATION] = 1 if fibrillation else UNKNOWN if flutter else 0
        if not fibrillation:
            self._marks[CLASS] = VENTRICULAR

    def supraventricular_run(self) -> None:
        rr = self._rr(115, 230)
        at = self._times(rr, self._random.choice([0.01, 0.05]))
        # A fast rate depresses the ST segment, and can widen the QRS a little.
        depression = (
            self._random.normal(0, 0.12, (2, 1))
            * self._size_uv
            * np.interp(TIME, [5, 18, 50, 90], [0, 1, 1, 0])
        )
        shape = _retimed(self._normal + depression, rr, self._random.uniform(0.95, 1.15))
        self._add(shape, at, SUPRAVENTRICULAR if self._first > 0 else NORMAL | SUPRAVENTRICULAR)
        self._add(_retimed(waves.p_wave(self._random, 80), rr), at)
        self._marks = {}

    def sinus(self) -> None:
        rr = self._rr(25, 180)
        at = self._times(rr, self._random.choice([0.001, 0.02, 0.05]), self._random.uniform(0, rr))
        normal = self._normal * np.interp(
            TIME, [20, 40], [1, self._random.choice([1, 1, 2.5])]
        )  # tall T waves
        self._add(_retimed(normal, rr, self._random.uniform(0.85, 1.3)) + self._p_wave(300), at, NORMAL)

    def ectopy(self) -> None:
        """Sinus rhythm that sways with breathing, with early beats from the atria, the ventricles or both."""
        random, rr = self._random, self._rr(48, 115)
        normal, ventricular, sinus_p = (
            _retimed(self._normal, rr),
            _retimed(self._ventricular(), rr),
            self._p_wave(),
        )
        ectopic_p = waves.p_wave(random, np.abs(sinus_p).max() * random.uniform(0.5, 1.3) + 10)
        aberrant = _retimed(self._normal, rr, random.uniform(1, 1.15)) * np.exp(
            random.normal(0, 0.12, (2, 1))
        )
        early_share, again, atrial_share = (
            random.choice([0, 0.15, 0.3, 0.9]),
            random.choice([0, 0, 0.5]),
            random.choice([1, 1, 0.5, 0]),
        )
        sway, phase, coupling = (
            log_uniform(random, 0.005, 0.14),
            random.uniform(0, 7),
            random.uniform(0.52, 0.84),
        )
        step, kind = float(self._first), NORMAL
        while step <= self._last:
            shapes = {
                NORMAL: normal + sinus_p,
                SUPRAVENTRICULAR: aberrant + ectopic_p,
                VENTRICULAR: ventricular,
            }
            self._add(shapes[kind], np.array([int(step)]), kind)
            sinus_rr = rr * (1 + sway * np.sin(step / 170 + phase) + 0.01 * random.standard_normal())
            if random.random() < {NORMAL: early_share, SUPRAVENTRICULAR: again, VENTRICULAR: 0}[kind]:
                kind = SUPRAVENTRICULAR if random.random() < atrial_share else VENTRICULAR
                step += max(sinus_rr * coupling * random.uniform(0.94, 1.04), 85)
            else:
                step += (
                    sinus_rr
                    * {NORMAL: 1, SUPRAVENTRICULAR: random.uniform(1, 1.25), VENTRICULAR: 2 - coupling}[kind]
                )
                kind = NORMAL

    def atrial_fibrillation(self) -> None:
        random, rr = self._random, self._rr(45, 190)
        self._add(_retimed(self._normal, rr), self._times(rr, random.uniform(0.12, 0.28)), NORMAL)
        size_uv = min(log_uniform(random, 8, 90), 0.1 * self._size_uv.max()) * waves.lead_gains(random)
        self._uv += size_uv * waves.oscillation(random, random.uniform(5, 8), 0.15, 0.4)
        self._marks[ATRIAL] = 1

    def atrial_flutter(self) -> None:
        period, ratio = self._flutter_waves(), self._random.integers(2, 7)
        ratios = ratio + self._random.integers(0, self._random.integers(1, 4), 40)
        at = (self._first + period * np.r_[0, np.cumsum(ratios)]).astype(int)
        self._add(_retimed(self._normal, period * ratio), at[at <= self._last], NORMAL)

    def standstill(self) -> None:
        """Nothing at all, or the atria or a pacemaker alone. Sometimes there are escape beats."""
        random = self._random
        kind = random.choice(["none", "p", "flutter", "pulses", "both"], p=[0.15, 0.45, 0.05, 0.25, 0.1])
        rr = self._rr(45, 120)
        at = self._times(rr, 0.01, random.uniform(0, rr))
        if kind in ("p", "both"):
            self._add(self._p_wave(420), at)
        if kind in ("pulses", "both"):
            self._pulses_uv += waves.pulses(random, np.r_[at, at - 45] if random.random() < 0.3 else at)
        if kind == "flutter":
            self._flutter_waves()
        if random.random() < 0.35:
            rr, wide = self._rr(14, 48), random.random() < 0.5
            shape = _retimed(self._ventricular(), 250, random.uniform(1, 1.7)) if wide else self._normal
            self._add(
                shape,
                self._times(rr, 0.05, random.uniform(0.3, 1) * rr),
                VENTRICULAR | NORMAL if wide else NORMAL,
            )

    def paced(self) -> None:
        random, rr = self._random, self._rr(48, 130)
        at = self._times(rr, random.choice([0, 0, 0.02]), random.uniform(0.3, 0.6) * rr)
        chambers = random.choice(["ventricles", "both", "atria"], p=[0.5, 0.25, 0.25])
        if chambers == "atria":
            delay = round(min(random.uniform(40, 80), rr / 2))
            self._add(_retimed(self._normal, rr), at, ATRIALLY_PACED)
            self._add(self._p_wave(), at - delay + 55)
            self._pulses_uv += waves.pulses(random, at - delay)
            return
        shape = _retimed(self._ventricular(), rr, random.uniform(0.9, 1.35))
        slope = np.abs(np.diff(shape)).sum(axis=0)
        onset = max(TIME[np.argmax(slope > 0.25 * slope.max())], -2 * _ONSET) - random.integers(0, 6)
        captured = random.random(len(at)) > random.choice([0, 0, 0, 0.3])
        # The heart's own beats come a little early, and hold the pacemaker back.
        own = random.random(len(at)) < random.choice([0, 0, 0.3])
        kind = random.choice([NORMAL, VENTRICULAR])
        own_shape = _retimed(self._normal if kind == NORMAL else self._ventricular(), rr)
        self._add(own_shape, at[own] - round(rr * random.uniform(0.05, 0.3)), kind)
        at = at[~own]
        self._add(shape, at[captured[~own]], PACED, 0.02)
        pulses_at = at + onset
        if chambers == "both":
            pulses_at = np.r_[pulses_at, pulses_at - random.integers(30, 55)]
        elif random.random() < 0.6:
            self._add(self._p_wave(), at if random.random() < 0.5 else self._times(self._rr(50, 110), 0.02))
        self._pulses_uv += waves.pulses(random, pulses_at)
        self._marks[ATRIAL] = UNKNOWN
        if self._first < 0 and random.random() < 0.2:  # VT breaks out
            last = int(at[np.abs(at - random.integers(600, 1500)).argmin()]) if len(at) else 600
            self._first = last + round(0.8 * rr)
            self._uv *= np.clip((last + 0.6 * rr - np.arange(STRIP_STEPS)) / 15, 0, 1)
            self._pulses_uv[:, last + 30 :] = 0
            self._beats = [beat for beat in self._beats if beat[0] <= last]
            self.ventricular_run()
