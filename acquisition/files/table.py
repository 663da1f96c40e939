"""CSV and text recordings as people save them."""

import re
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...analysis.arrays import Floats
from ...analysis.errors import InputError
from ...analysis.leads import standard_name
from ...analysis.limits import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from ..channels import Channel, Selection, select
from ..source import SIMULATED_NOTE, SourceOptions, Stored
from ..timing import GapFinder, Piece, with_gaps
from ..units import microvolts_per
from .grid import Grid, find_grid

SECONDS_PER = {
    "s": 1.0,
    "sec": 1.0,
    "secs": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "msec": 1e-3,
    "milliseconds": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
}
_TIME = re.compile(r"time|zeit|temps|tiempo|elapsed|millis|micros|^(t|s|ms|secs?|seconds)$", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"|-+|%|#|g|units?|mmhg|bpm|hz|nu|a\.?u\.?|°?c|counts?|samples?|[hms:.]+|[\d.]+ ?sec", re.IGNORECASE
)
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|\b(?:fs|srate|rate_hz)\b)(?:\W+\(?(k?)hz\)?)?\W+(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)


class _Clock(NamedTuple):
    column: int
    seconds_per: float
    rate_hz: float


def split_unit(name: str) -> tuple[str, str]:
    """ "II (mV)", "II [mV]", "II/mV" and "II_mV" all give ("II", "mV")."""
    name = re.sub("[µμ]", "u", name)
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?(.*?)\s*[)\]]", name):
        inside = bracketed[2]
        return (name, "") if standard_name(inside) and inside != "V" else (bracketed[1], inside)
    suffixed = re.fullmatch(r"(.+?)(?: in |[\s_/,]+)([^\W_]+)", name)
    if (
        suffixed
        and (microvolts_per(suffixed[2]) or suffixed[2].lower() in SECONDS_PER)
        and not standard_name(name)
    ):
        return suffixed[1], suffixed[2]
    return name, ""


def _stated(grid: Grid, key: str) -> str:
    """The value of a title line such as "Units: mV"."""
    found = (re.match(rf"\W*{key}s?\s*[:=,;\t]+\s*(.*)", line, re.IGNORECASE) for line in grid.preamble)
    return next((match[1].strip(' \t,;"') for match in found if match), "")


def _stated_rate(grid: Grid) -> float | None:
    found = next(filter(None, map(_RATE.search, grid.preamble)), None)
    if not found:
        return None
    grouped = re.fullmatch(r"[1-9]\d?[.,]\d{3}", found[2]) and not (
        found[1] or found[3]
    )  # no ECG has 1.000 Hz
    return float(found[2].replace(",", ".")) * (1000 if found[1] or found[3] or grouped else 1)


def _is_unit(cell: str) -> bool:
    cell = cell.strip("()[]")
    return bool(microvolts_per(cell)) or cell.lower() in SECONDS_PER or bool(_OTHER_UNIT.fullmatch(cell))


def describe_columns(grid: Grid) -> list[tuple[str, str]]:
    """The label and the unit of each column."""
    rows, count = grid.header_rows(), len(grid.numeric)
    rows = [
        row
        for row in rows
        if not (_RATE.search(" ".join(row)) or re.fullmatch("units?", row[0], re.IGNORECASE))
    ]
    units = [""] * count
    if len(rows) == 2 and all(map(_is_unit, rows[1])):
        units = [cell.strip("()[]") for cell in rows.pop()]
    listed = re.split(r"[\s,;]+", _stated(grid, "label"))
    names = listed if len(listed) == count and all(listed) else rows[-1] if rows else [""] * count
    pairs = [split_unit(name) for name in names]
    return [
        (label, unit or below or _stated(grid, "unit"))
        for (label, unit), below in zip(pairs, units, strict=True)
    ]


def _find_clock(grid: Grid, columns: list[tuple[str, str]]) -> _Clock | None:
    for column, (label, unit) in enumerate(columns):
        if not (
            grid.numeric[column]
            and (grid.clocks[column] or _TIME.search(label) or (column == 0 and not label))
        ):
            continue
        times, _ = next(grid.blocks([column]))
        steps = np.diff(times[np.isfinite(times)])
        if not len(steps) or (
            not label and not grid.clocks[column] and not ((steps >= 0).all() and steps.mean() > 0)
        ):
            continue
        usual = steps[steps < 2.5 * np.median(steps)] if np.median(steps) > 0 else steps
        step = float(usual.mean()) if len(usual) else 0.0
        if (steps < 0).mean() > 0.1 or step <= 0:
            raise InputError(
                f"{grid.path}: the times in column {column + 1} do not rise; sort the rows by time"
            )
        unit = re.sub("[µμ]", "u", unit.lower())
        stated = 1.0 if grid.clocks[column] else SECONDS_PER.get(unit) or SECONDS_PER.get(label.lower())
        # The allowed rates span less than a factor of 1000, so only one unit can fit. A step of 1 may be a count.
        fitting = [
            per
            for per in (1, 1e-3, 1e-6, 1e-9)
            if LOWEST_RATE_HZ <= 1.001 / (step * per) <= 1.002 * HIGHEST_RATE_HZ
        ]
        if not stated and (step == 1 or not fitting):
            return _Clock(column, 0.0, 0.0)
        rate_hz = 1 / (step * (stated or fitting[0]))
        near_whole = abs(rate_hz - round(rate_hz)) < rate_hz * max(2 / len(usual), 1e-4)
        return _Clock(
            column, stated or fitting[0], float(round(rate_hz)) if near_whole else round(rate_hz, 3)
        )
    return None


def _pieces(grid: Grid, columns: list[int], scale_uv: Floats, clock: _Clock | None) -> Iterator[Piece]:
    if not (clock and clock.rate_hz):
        yield from (values * scale_uv for values, _ in grid.blocks(columns))
        return
    gaps, last_s, days = GapFinder(clock.rate_hz), None, 0
    for values, lines in grid.blocks([clock.column, *columns]):
        times_s = values[:, 0] * clock.seconds_per + 86400 * days
        if grid.clocks[clock.column]:  # a time of day starts again at midnight
            midnights = np.cumsum(np.diff(times_s, prepend=last_s or times_s[0]) < -86000)
            times_s, days = times_s + 86400 * midnights, days + int(midnights[-1])
        wrong = ~(np.abs(times_s) < 1e11)
        wrong |= np.diff(np.where(wrong, 0, times_s), prepend=-np.inf if last_s is None else last_s) < -0.05
        if wrong.any():
            raise InputError(
                f"{grid.path}, line {lines[wrong.argmax()]}: the time is missing or goes back; mend or sort the rows"
            )
        last_s = times_s[-1]
        yield from gaps.push(values[:, 1:] * scale_uv, times_s)
    yield from gaps.flush()


def _select(grid: Grid, options: SourceOptions) -> tuple[Selection, _Clock | None]:
    described = describe_columns(grid)
    clock, rate_hz = _find_clock(grid, described), _stated_rate(grid)
    if (
        clock
        and clock.rate_hz
        and rate_hz
        and not options.rate_hz
        and abs(clock.rate_hz / rate_hz - 1) > 0.02
    ):
        raise InputError(
            f"{grid.path} states {rate_hz:g} Hz, but its times give {clock.rate_hz:g} Hz: set --rate"
        )
    rate_hz = rate_hz or (clock and clock.rate_hz) or None
    usable = [numeric and not (clock and i == clock.column) for i, numeric in enumerate(grid.numeric)]
    # Unusable columns keep their place, so that --leads can count columns as the file does.
    labelled = any(label for (label, _), ok in zip(described, usable, strict=True) if ok)
    channels = [
        Channel(label if labelled else "", unit if ok else "not a signal", rate_hz)
        for (label, unit), ok in zip(described, usable, strict=True)
    ]
    if options.leads == "all":
        options = replace(options, leads=",".join(str(i + 1) for i, ok in enumerate(usable) if ok))
    return select(channels, options), clock


def open_table(path: Path, options: SourceOptions) -> Stored:
    grid = find_grid(path, len(options.leads.split(",")) if options.leads else None)
    selection, clock = _select(grid, options)
    info = selection.info(
        "text file", replay=True, simulated=any(SIMULATED_NOTE in line for line in grid.preamble)
    )

    def blocks() -> Generator[Floats, None, None]:
        yield from with_gaps(
            _pieces(grid, selection.columns, selection.scale_uv, clock), len(info.leads), info.rate_hz
        )

    return Stored(info, blocks)
