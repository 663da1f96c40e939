"""The small fixed networks that judge beats: their file format and their forward pass."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arrays import Floats

FORMAT_VERSION = 1


class Network(NamedTuple):
    """Two rectified hidden layers and a linear output. Each matrix has its bias as the last row."""

    first: Floats
    second: Floats
    output: Floats

    def logits(self, features: Floats) -> Floats:
        hidden = np.maximum(features @ self.first[:-1] + self.first[-1], 0)
        hidden = np.maximum(hidden @ self.second[:-1] + self.second[-1], 0)
        return np.asarray(hidden @ self.output[:-1] + self.output[-1])


def _path(name: str) -> Path:
    return Path(__file__).with_name("beats") / f"{name}.json"


@cache
def load_networks(name: str) -> dict[str, Network]:
    stored = json.loads(_path(name).read_text(encoding="utf-8"))["networks"]
    return {
        part: Network(*(np.array(matrix, dtype=np.float32) for matrix in matrices))
        for part, matrices in stored.items()
    }


def save_networks(name: str, networks: Mapping[str, Network], trained_on: str) -> None:
    stored = {
        part: [matrix.astype(float).round(5).tolist() for matrix in network]
        for part, network in networks.items()
    }
    document = {"version": FORMAT_VERSION, "trained_on": trained_on, "networks": stored}
    _path(name).write_text(json.dumps(document, separators=(",", ":")) + "\n", encoding="utf-8")
    load_networks.cache_clear()
