"""The rhythm network's weights: their file, and the layers that run them."""

from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..kernels import inner, lean_kernel, vector_kernel
from ..lanes import SINGLE_LANES, at_least, load, multiply_add, store
from ..network import check_inputs
from .layout import OUTPUTS, forward, views

FORMAT_VERSION = 1
_PATH = Path(__file__).with_name("network.npz")
_ROWS = 6  # whose sums fit in the registers of any processor
ID = "rhythm_network-1"
CARD = {
    "purpose": "Where the last eight seconds hold beats, ventricular runs, fibrillation or standstill. It raises alarms, "
    "and is not a risk.",
    "method": "A convolutional network with attention. It reads each of up to three leads alone, and then weighs them.",
    "data": "From PhysioNet: the MIT-BIH Arrhythmia, Supraventricular Arrhythmia, Malignant Ventricular Ectopy and noise "
    "databases, the Creighton University database, CPSC 2021, PTB-XL, and two thirds of 500 alarms of the 2015 challenge. "
    "Where the publishers gave no beat labels or episode times, those are model-labelled. Other rhythms were composed from "
    "these patients' beats, or simulated.",
    "subjects": "About 1,500",
    "validation": "By subject, with the alarm rules: see docs/validation.md.",
    "outside_test": "A third of the challenge's alarms was set aside from training: see docs/validation.md.",
    "baseline": "The monitors whose alarms the challenge holds raised every one of its false alarms.",
    "limits": [
        "Fast VT and flutter shade into each other, and either alarm may come for them.",
        "A fast rhythm with bundle branch block can pass for VT.",
        "Chest compressions and other artefact in every lead can raise an alarm or hide one.",
        "Most of its paced rhythms and standstills were composed, not recorded.",
    ],
    "inputs": ["Up to three leads at 250 Hz, without offset or mains hum"],
}


@inner
def _weigh_rows(x: Floats, starts: Ints, weights: Floats, floor: float, out: Floats, at: int) -> None:
    """SINGLE_LANES channels of _ROWS windows, which begin at `starts` in `x`. They go to `out` from its flat index `at`."""
    count, channels = len(weights) - 1, out.shape[1]
    u, v, w = x[starts[0] :], x[starts[1] :], x[starts[2] :]
    p, q, r = x[starts[3] :], x[starts[4] :], x[starts[5] :]
    a = b = c = d = e = f = load(weights, count * SINGLE_LANES)
    for k in range(count):
        row = load(weights, k * SINGLE_LANES)
        a, b, c = multiply_add(u[k], row, a), multiply_add(v[k], row, b), multiply_add(w[k], row, c)
        d, e, f = multiply_add(p[k], row, d), multiply_add(q[k], row, e), multiply_add(r[k], row, f)
    store(out, at, at_least(a, floor))
    store(out, at + channels, at_least(b, floor))
    store(out, at + 2 * channels, at_least(c, floor))
    store(out, at + 3 * channels, at_least(d, floor))
    store(out, at + 4 * channels, at_least(e, floor))
    store(out, at + 5 * channels, at_least(f, floor))


@inner
def _weigh_all(x: Floats, starts: Ints, blocks: Floats, floor: float, out: Floats) -> None:
    # The last block may spill into the next row, so it goes first, and the rows go in order.
    for block in range(len(blocks) - 1, -1, -1):
        for row in range(0, len(starts) - _ROWS + 1, _ROWS):
            _weigh_rows(x, starts[row:], blocks[block], floor, out, row * out.shape[1] + block * SINGLE_LANES)


@vector_kernel
def _convolve(x: Floats, step: int, margin: int, blocks: Floats, channels: int, floor: float) -> Floats:
    """A row for each window along each row of `x`, with zeros beyond its ends.

    A matrix product would first need a copy of every window.
    """
    length, count = x.shape[1] + blocks.shape[1], x.shape[1] // step
    padded, starts = np.zeros(len(x) * length, np.float32), np.zeros(len(x) * count + _ROWS - 1, np.int64)
    for lead in range(len(x)):
        target = padded[lead * length + margin :]
        for i in range(x.shape[1]):
            target[i] = x[lead, i]
        for window in range(count):
            starts[lead * count + window] = lead * length + window * step
    out = np.empty((len(starts) + SINGLE_LANES, channels), np.float32)
    _weigh_all(padded, starts, blocks, floor, out)
    return out[: len(x) * count]


@lean_kernel
def _less_largest(x: Floats) -> None:
    for row in x:
        largest = row[0]
        for i in range(len(row)):
            largest = max(largest, row[i])
        for i in range(len(row)):
            row[i] -= largest


@lean_kernel
def _as_shares(x: Floats) -> None:
    for row in x:
        total = np.float32(0)
        for i in range(len(row)):
            total += row[i]
        for i in range(len(row)):
            row[i] /= total


def _in_blocks(matrix: Floats) -> Floats:
    """(blocks, rows, SINGLE_LANES), with zeros after the last column."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % SINGLE_LANES)))
    return np.ascontiguousarray(padded.reshape(len(matrix), -1, SINGLE_LANES).swapaxes(0, 1))


class RhythmNetwork:
    """`weights` has a matrix for each layer, with the bias as its last row."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self.weights = {name: np.asarray(matrix, np.float32) for name, matrix in weights.items()}

    @cached_property
    def _blocks(self) -> dict[str, Floats]:
        return {name: _in_blocks(matrix) for name, matrix in self.weights.items()}

    def logits(self, strip_uv: Floats) -> Floats:
        """From (leads, STRIP_STEPS), with zero for no signal, to (FRAMES, OUTPUTS)."""
        return np.asarray(forward(self, views(np.ascontiguousarray(strip_uv))), float)

    def convolve(self, name: str, x: Floats, channels: int, width: int, stride: int = 1) -> Floats:
        return self._apply(name, x, channels, width, stride, 0.0)

    def project(self, name: str, x: Floats, channels: int) -> Floats:
        return self._apply(name, x, channels, 1, 1, -np.inf)

    def _apply(self, name: str, x: Floats, channels: int, width: int, stride: int, floor: float) -> Floats:
        *leads, length, depth = x.shape
        rows, margin = x.reshape(-1, length * depth), (width - stride) // 2 * depth
        out = _convolve(rows, stride * depth, margin, self._blocks[name], channels, floor)
        return out.reshape(*leads, -1, channels)

    def softmax(self, x: Floats, axis: int) -> Floats:
        odds = x.swapaxes(axis, -1).copy()
        rows = odds.reshape(-1, odds.shape[-1])
        _less_largest(rows)
        np.exp(rows, out=rows)  # numpy's is vectorised, and numba's is not
        _as_shares(rows)
        return odds.swapaxes(axis, -1)

    def save(self) -> None:
        """Overwrites the shipped file."""
        layers = {f"layer.{name}": matrix.astype(np.float16) for name, matrix in self.weights.items()}
        np.savez_compressed(_PATH, allow_pickle=False, version=FORMAT_VERSION, outputs=OUTPUTS, **layers)
        shipped_network.cache_clear()


@cache
def shipped_network() -> RhythmNetwork:
    with np.load(_PATH, allow_pickle=False) as stored:
        check_inputs("the rhythm network's last layer", stored["outputs"].tolist(), OUTPUTS)
        return RhythmNetwork(
            {name.removeprefix("layer."): stored[name] for name in stored if name.startswith("layer.")}
        )
