"""A synthetic heart with known truth, and fake recorders."""

from .heart import Heart
from .scenarios import SCENARIOS, Episode, Scenario

__all__ = ["SCENARIOS", "Episode", "Heart", "Scenario"]
