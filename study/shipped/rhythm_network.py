"""Trains the rhythm network."""

from collections.abc import Container, Sequence
from pathlib import Path

from ...analysis.rhythm.network import RhythmNetwork
from .noise import read_noise
from .rhythm.examples import Examples
from .rhythm.fitting import fit
from .rhythm.sources import Source, read_sources

BATCHES = 16_000


def train(sources: Sequence[Source], data: Path, held_out: Container[str] = ()) -> RhythmNetwork:
    examples = Examples(
        [each for each in sources if each.subject not in held_out], read_noise(data / "nstdb")
    )
    return fit(examples.batch, BATCHES)


def build(data: Path) -> None:
    train(read_sources(data), data).save()
