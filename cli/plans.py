"""Turns the sections of a ward into sources, beds, a broker and a page."""

import hashlib
from pathlib import Path

from ..analysis.errors import InputError
from ..stream.mqtt import Broker
from ..stream.pipeline import BedPlan
from .sources import open_source
from .ward_file import WardFile, check_bed_id, check_settings, merge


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
            source = open_source(bed, folder)
        except InputError as error:
            raise InputError(f"{key}: {error}" if from_file else str(error)) from None
        address = hashlib.sha256(str(broker).encode()).hexdigest()[:8]
        plans.append(
            BedPlan(
                bed=bed.id,
                source=source,
                settings=check_settings(merge(ward.settings, bed.settings), f"beds[{index}].settings"),
                outbox_path=state / "outbox" / f"{bed.id}-{address}.sqlite" if broker else None,
                record=folder / Path(bed.record).expanduser() if bed.record else None,
                duration_s=bed.duration_s,
                waits_for_source=from_file,
            )
        )
    return plans
