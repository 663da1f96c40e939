"""Recurrence and ITSOM on a series of RR intervals."""

from .arrays import Floats
from .itsom import Itsom, trace_winners
from .recurrence import Recurrence, quantify, standardise


def rr_recurrence(rr_ms: Floats) -> Recurrence:
    return quantify(standardise(rr_ms), dimension=3, delay=1, radius=0.5)


def rr_itsom(rr_ms: Floats) -> Itsom:
    """Five minutes hold fewer intervals than the paper's 500 inputs, so a frame is 16."""
    return trace_winners(rr_ms, inputs=16)
