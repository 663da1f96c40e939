"""Lists of RR intervals."""

import re
from pathlib import Path

import numpy as np

from ...analysis.arrays import Floats
from ...analysis.errors import InputError
from .grid import find_grid
from .table_header import describe_columns, seconds_per

_SHORTEST_MS = 10  # a smaller value is most likely in seconds
_LONGEST_MS = 60_000  # a larger value is not an interval between two beats
_INTERVAL = re.compile(
    r"(?<![a-z])((rri?|r[-_ ]r|nni?|ibi)s?(?![a-z])|(rr|nn)?interval|heart.?period)", re.IGNORECASE
)
_SAYS_NOTHING = re.compile(r"(|x|v|var|col(umn)?|data|values?|duration)[\W_]*\d*", re.IGNORECASE)
_SAMPLES = re.compile(r"(?<![a-z])(samples?|samp|points|pts)(?![a-z])", re.IGNORECASE)


def _ms_per(path: Path, label: str, unit: str, rate_hz: float | None) -> float:
    header = f"{label} ({unit})" if unit else label
    if seconds_per(label) and not unit:
        label, unit = "", label
    if _SAMPLES.search(header) and (_INTERVAL.search(label) or not label):
        if not rate_hz:
            raise InputError(
                f"{path} has the header {header!r}: give the ECG's rate with --rate, to convert them"
            )
        return 1000 / rate_hz
    if not (_INTERVAL.search(label) or _SAYS_NOTHING.fullmatch(label)) or (unit and not seconds_per(unit)):
        raise InputError(
            f"{path} has the header {header!r}, which is not that of RR intervals: if they are, write 'RR (ms)'"
        )
    return 1000 * (seconds_per(unit) or 1e-3)


def read_rr(path: Path, rate_hz: float | None = None) -> Floats:
    """In ms, unless a header says otherwise. `rate_hz` converts samples. An empty cell is NaN: a break in the series."""
    grid = find_grid(path, 1)
    columns = describe_columns(grid)
    numeric = [i for i, is_numeric in enumerate(grid.numeric) if is_numeric]
    named = [i for i in numeric if _INTERVAL.match(columns[i][0])] or [
        i for i in numeric if _INTERVAL.search(columns[i][0])
    ]
    if len(named or numeric) != 1:
        raise InputError(
            f"{path} has {len(numeric)} columns of numbers: keep one interval a line, or name its column RR"
        )
    (column,) = named or numeric
    ms_per = _ms_per(path, *columns[column], rate_hz)
    blocks = list(grid.blocks([column]))
    rr_ms = np.concatenate([values[:, 0] for values, _ in blocks]) * ms_per
    if (wrong := (rr_ms < _SHORTEST_MS) | (rr_ms > _LONGEST_MS)).any():
        line = [number for _, numbers in blocks for number in numbers][wrong.argmax()]
        raise InputError(
            f"{path}, line {line}: {rr_ms[wrong][0]:g} ms cannot be an RR interval; if they are seconds, add the header 'RR (s)'"
        )
    return rr_ms
