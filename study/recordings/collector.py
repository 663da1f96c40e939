"""Gathers an engine's events into the lists of a result document."""

from collections.abc import Iterable
from typing import Any

import msgspec

from ...stream.markers import PUBLISHED
from ...stream.messages import (
    NOTICE,
    SCHEMA,
    Alarm,
    Beat,
    Event,
    Gap,
    Quality,
    Result,
    Rhythm,
    SignalFault,
    Update,
    to_json,
)

Document = dict[str, Any]


def plain(value: object) -> Any:
    """Through JSON, so that Python callers get what --json prints, with no NaN."""
    return msgspec.json.decode(to_json(value))


class Collector:
    """Keeps every beat, gap, alarm, rhythm and signal fault, and the last value of everything else."""

    def __init__(self) -> None:
        self.beats: list[Beat] = []
        self.gaps: list[Gap] = []
        self.alarms: dict[str, Alarm] = {}
        self.faults: dict[tuple[str, float], SignalFault] = {}
        self.rhythms: dict[tuple[str, float], Rhythm] = {}
        self.marker_results: dict[str, Result] = {}
        self.risks: dict[str, Result] = {}
        self.quality: Quality | None = None

    def take(self, events: Iterable[Event]) -> None:
        for event in events:
            match event:
                case Beat():
                    self.beats.append(event)
                case Update():
                    (self.risks if event.group == "risk" else self.marker_results)[event.name] = event.result
                case Quality():
                    self.quality = event
                case Alarm():
                    self.alarms[event.id] = event
                case SignalFault():
                    self.faults[event.kind, event.onset_s] = event
                case Rhythm():
                    self.rhythms[event.kind, event.onset_s] = event
                case Gap():
                    self.gaps.append(event)

    def document(self, source: dict[str, Any], **more: object) -> Document:
        rest = {
            "markers": {name: result for name, result in self.marker_results.items() if name in PUBLISHED},
            "risks": self.risks,
            "alarms": list(self.alarms.values()),
            "rhythms": sorted(self.rhythms.values(), key=lambda rhythm: rhythm.onset_s),
            "signal_faults": list(self.faults.values()),
            "gaps": self.gaps,
            "quality": self.quality,
        }
        beats = [{"time_s": beat.time_s, "label": beat.label} for beat in self.beats]
        return {"schema": SCHEMA, "notice": NOTICE, "source": source, "beats": beats, **plain(rest | more)}
