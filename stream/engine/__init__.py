"""The synchronous core of one bed: samples in, events out."""

from ..tracking.detectors import Detectors
from .core import Engine

__all__ = ["Detectors", "Engine"]
