"""Turns the sections of a ward into sources, beds, a broker and a page."""

import hashlib
import math
from pathlib import Path

from ..acquisition.pacing import Paced
from ..acquisition.source import Source, SourceOptions, Stored
from ..analysis.errors import InputError
from ..stream.mqtt import Broker
from ..stream.pipeline import BedPlan
from .ward_file import BedSection, WardFile, check_bed_id, check_settings, merge


def open_stored(text: str, options: SourceOptions, folder: Path = Path()) -> Stored:
    if text.startswith("sim:"):
        from ..simulators.source import open_scenario

        return open_scenario(text.removeprefix("sim:"), options)
    from ..acquisition.files import open_file

    return open_file(folder / Path(text).expanduser(), options)


def _source(bed: BedSection, folder: Path) -> Source:
    options = SourceOptions(rate_hz=bed.rate_hz, units=bed.units, leads=bed.leads)
    speed = math.inf if bed.speed == "max" else bed.speed or 1.0
    return Paced(open_stored(bed.source, options, folder), speed, head_start_s=bed.head_start_s)


def plan_beds(
    ward: WardFile, broker: Broker | None, state: Path, folder: Path, *, from_file: bool
) -> list[BedPlan]:
    """Paths are relative to `folder`. With no `broker`, the embedded one is meant, and needs no outbox."""
    check_settings(ward.settings, "settings" if from_file else "")
    plans: list[BedPlan] = []
    for index, bed in enumerate(ward.beds):
        key = f"beds[{index}].id"
        try:
            check_bed_id(bed.id)
            if any(plan.bed == bed.id for plan in plans):
                raise InputError(f"{bed.id!r} is the id of an earlier bed: give each its own")
            key = f"beds[{index}].source"
            source = _source(bed, folder)
        except InputError as error:
            raise InputError(f"{key}: {error}" if from_file else str(error)) from None
        address = hashlib.sha256(str(broker).encode()).hexdigest()[:8]
        plans.append(
            BedPlan(
                bed=bed.id,
                source=source,
                settings=check_settings(merge(ward.settings, bed.settings), f"beds[{index}].settings"),
                outbox_path=state / "outbox" / f"{bed.id}-{address}.sqlite" if broker else None,
                duration_s=bed.duration_s,
                waits_for_source=from_file,
            )
        )
    return plans
