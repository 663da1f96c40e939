"""The markers. To add one, write its file and list it here."""

from .base import Marker
from .late_potentials import LatePotentialMarker

MARKERS: tuple[type[Marker], ...] = (LatePotentialMarker,)
