"""What the monitor knows of each bed, from its messages alone."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ..stream.messages import Beat, Received, Status, decode, decode_waveform, split_topic

STALE_S = 5.0
_MOST_BEDS, _MOST_TOPICS, _LARGEST_PAYLOAD = 1000, 200, 500_000

Presence = Literal["online", "stale", "offline"]


@dataclass(frozen=True)
class Samples:
    bed: str
    run: str
    end_s: float
    payload: bytes


@dataclass
class Run:
    id: str
    retained: dict[str, Received] = field(default_factory=dict)
    beats: deque[Received] = field(default_factory=lambda: deque(maxlen=300))
    waveforms: deque[Samples] = field(default_factory=lambda: deque(maxlen=128))
    heard_s: float = float("-inf")

    @property
    def status(self) -> Status | None:
        message = self.retained.get("status")
        return message.body if message and isinstance(message.body, Status) else None

    def contents(self) -> Iterator[Received | Samples]:
        yield from sorted(self.retained.values(), key=lambda message: message.suffix != "status")
        yield from self.beats
        yield from self.waveforms


@dataclass
class BedState:
    run: Run | None = None
    unannounced: Run | None = None  # heard from before its status
    past: deque[str] = field(default_factory=lambda: deque(maxlen=16))


class Ward:
    """Only a status starts a new run on a bed, and nothing of one run is ever shown under another."""

    def __init__(self) -> None:
        self.beds: dict[str, BedState] = {}
        self.ignored = 0

    def parse(self, topic: str, payload: bytes) -> Received | Samples | None:
        """None for what the monitor has no use for. Malformed and foreign messages are counted."""
        try:
            bed, suffix = split_topic(topic)
            if suffix == "command":
                return None
            if not payload:
                self._cleared(bed, suffix)
                return None
            if len(payload) > _LARGEST_PAYLOAD or (bed not in self.beds and len(self.beds) >= _MOST_BEDS):
                raise ValueError("too much")
            if suffix != "waveform":
                return decode(bed, suffix, payload)
            run, waveform = decode_waveform(payload)
            return Samples(
                bed, run, (waveform.first + waveform.samples_uv.shape[1]) / waveform.rate_hz, payload
            )
        except ValueError:
            self.ignored += 1
            return None

    def _cleared(self, bed: str, suffix: str) -> None:
        if suffix == "status":  # how an operator takes a bed off the ward
            self.beds.pop(bed, None)

    def take(self, message: Received | Samples, *, retained: bool = False) -> list[Received | Samples]:
        """Returns what viewers should now be shown."""
        bed = self.beds.setdefault(message.bed, BedState())
        run_id = message.run if isinstance(message, Samples) else message.envelope.run
        if bed.run and bed.run.id == run_id:
            return [message] if self._store(bed.run, message, retained) else []
        status = message.body if isinstance(message, Received) and isinstance(message.body, Status) else None
        live_status = status is not None and status.state == "online" and not retained
        if run_id in bed.past and not live_status:
            return []
        if not bed.unannounced or bed.unannounced.id != run_id:
            bed.unannounced = Run(run_id)
        self._store(bed.unannounced, message, retained)
        # An earlier run's last will can arrive after the next run has begun.
        if status is None or (not live_status and self.presence(message.bed) == "online"):
            return []
        if bed.run:
            bed.past.append(bed.run.id)
        bed.run, bed.unannounced = bed.unannounced, None
        return list(bed.run.contents())

    def _store(self, run: Run, message: Received | Samples, retained: bool) -> bool:
        if isinstance(message, Samples):
            run.waveforms.append(message)
        elif isinstance(message.body, Beat):
            run.beats.append(message)
        else:
            known = run.retained.get(message.suffix)
            if isinstance(message.body, Status):
                if not retained:  # a stored status proves no life
                    run.heard_s = time.monotonic()
            elif known and known.envelope.seq >= message.envelope.seq:
                return False
            if not known and len(run.retained) >= _MOST_TOPICS:
                return False
            run.retained[message.suffix] = message
        return True

    def run_of(self, bed: str) -> Run | None:
        return self.beds[bed].run if bed in self.beds else None

    def presence(self, bed: str) -> Presence:
        run = self.run_of(bed)
        if not run or not run.status or run.status.state == "offline":
            return "offline"
        return "online" if time.monotonic() < run.heard_s + STALE_S else "stale"

    def contents(self) -> Iterator[Received | Samples]:
        for bed in self.beds.values():
            if bed.run:
                yield from bed.run.contents()
