"""The settings of one bed's analysis. Each marker's own are declared beside it."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from ..acquisition.config import Section

Seconds = Annotated[float, Meta(ge=1, le=86400)]
Positive = Annotated[float, Meta(gt=0, le=1e6)]
Beats = Annotated[int, Meta(ge=8, le=2000)]
Rate = Annotated[float, Meta(ge=10, le=350)]


class AverageSettings(Section, frozen=True):
    window_beats: Beats = 300  # of X, Y, Z
    all_leads_window_beats: Beats = 60
    min_correlation: Annotated[float, Meta(ge=0.5, lt=1)] = 0.98
    relearn_beats: Annotated[int, Meta(ge=2, le=1000)] = 12
    stale_s: Seconds = 30  # with no beat averaged for this long, the average gives no results


class Settings(Section, frozen=True):
    version: Literal[1] = 1
    average: AverageSettings = field(default_factory=AverageSettings)
    markers: dict[str, dict[str, Any]] = field(default_factory=dict)
