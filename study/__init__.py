"""Offline jobs on the live engine: analyze, report, train and evaluate."""

from .document import analyze
from .rr_document import analyze_rr

__all__ = ["analyze", "analyze_rr"]
