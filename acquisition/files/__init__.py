"""Stored recordings, read in bounded memory."""

from pathlib import Path

from ...analysis.errors import InputError
from ..source import SourceOptions, Stored


def open_file(path: str | Path, options: SourceOptions | None = None) -> Stored:
    path, options = Path(path), options or SourceOptions()
    for header in (path.parent / f"{path.name}.hea", path.parent / f"{path.stem}.hea"):
        if header.is_file():
            from .wfdb_record import open_wfdb

            return open_wfdb(header, options)
    raise InputError(f"there is no recording at {path}: check the path")
