"""The small fixed networks that find and label beats: their file format and their forward pass."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .errors import InputError
from .kernels import inner_vector, vector_kernel

FORMAT_VERSION = 2

InputNames = Mapping[str, Sequence[str]]  # of each network in a file


class Network(NamedTuple):
    """Two rectified hidden layers and a linear output. Each matrix has its bias as the last row."""

    first: Floats
    second: Floats
    output: Floats

    def logits(self, features: Floats) -> Floats:
        """Of each row along the last axis."""
        rows = np.ascontiguousarray(features).reshape(-1, features.shape[-1])
        return _forward(rows, *self).reshape(*features.shape[:-1], self.output.shape[1])

    def logits_of_one(self, features: Floats) -> list[float]:
        """As `logits` of a single contiguous row, with less overhead."""
        return list(_forward(features[None], *self).tolist()[0])


@inner_vector
def _layer(x: Floats, matrix: Floats, out: Floats, floor: float) -> None:
    for k in range(matrix.shape[1]):
        out[k] = matrix[-1, k]
    for i in range(len(matrix) - 1):
        value, row = x[i], matrix[i]
        for k in range(len(row) if value != 0 else 0):
            out[k] += value * row[k]
    for k in range(matrix.shape[1]):
        out[k] = floor if out[k] < floor else out[k]


@vector_kernel
def _forward(rows: Floats, first: Floats, second: Floats, output: Floats) -> Floats:
    out, hidden = np.empty((len(rows), output.shape[1])), np.empty((2, max(len(second), len(output))))
    for row in range(len(rows)):
        _layer(rows[row], first, hidden[0], 0.0)
        _layer(hidden[0], second, hidden[1], 0.0)
        _layer(hidden[1], output, out[row], -np.inf)
    return out


def chances(logits: Sequence[float]) -> list[float]:
    """Of classes that exclude each other."""
    highest = max(logits)
    total = sum(odds := [math.exp(value - highest) for value in logits])
    return [each / total for each in odds]


def feature_record(names: Sequence[str], kind: str) -> np.dtype[Any]:
    """A kernel fills a record of this type by name. The same memory, as a row of `kind`, is a network's input."""
    return np.dtype([(name, kind) for name in names])


def _path(name: str) -> Path:
    return Path(__file__).with_name("beats") / f"{name}.json"


@cache
def _read(path: Path) -> dict[str, tuple[list[str], Network]]:
    stored = json.loads(path.read_text(encoding="utf-8"))["networks"]
    return {
        part: (each["inputs"], Network(*(np.array(matrix, np.float32) for matrix in each["layers"])))
        for part, each in stored.items()
    }


def check_inputs(what: str, stored: Sequence[str], computed: Sequence[str]) -> None:
    """Weights that were trained on other features, or on another order, would give wrong scores in silence."""
    for position, (trained, given) in enumerate(zip_longest(stored, computed)):
        if trained != given:
            raise InputError(
                f"{what} was trained with {trained} as input {position}, and would get {given}: run `make models`"
            )


def load_networks(name: str, inputs: InputNames) -> dict[str, Network]:
    """The shipped networks of one file, checked against the features that the code computes."""
    stored = _read(_path(name))
    for part, names in inputs.items():
        check_inputs(f"the {part} network", stored[part][0], names)
    return {part: stored[part][1] for part in inputs}


def save_networks(name: str, networks: Mapping[str, Network], inputs: InputNames, trained_on: str) -> None:
    """Overwrites the shipped file."""
    stored = {
        part: {
            "inputs": inputs[part],
            "layers": [matrix.astype(float).round(5).tolist() for matrix in network],
        }
        for part, network in networks.items()
    }
    document = {"version": FORMAT_VERSION, "trained_on": trained_on, "networks": stored}
    _path(name).write_text(json.dumps(document, separators=(",", ":")) + "\n", encoding="utf-8")
    _read.cache_clear()
