"""Offline jobs on the live engine: analyze, report, train and evaluate."""

from .document import analyze

__all__ = ["analyze"]
