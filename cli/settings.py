"""Analysis settings from a file and from --set."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..acquisition.config import convert, read_toml
from ..analysis.errors import InputError
from ..stream.settings import Settings


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if nested else value
    return merged


def settings_values(file: Path | None, changes: Sequence[str]) -> dict[str, Any]:
    values = read_toml(file) if file else {}
    for change in changes:
        key, _, text = change.partition("=")
        for written in (text, repr(text)):  # a value that is not TOML is a string
            try:
                values = merge(values, tomllib.loads(f"{key} = {written}"))
                break
            except tomllib.TOMLDecodeError:
                continue
        else:
            raise InputError(f"--set {change!r} is not KEY=VALUE: write it as average.window_beats=200")
    return values


def check_settings(values: Mapping[str, Any], where: str = "") -> Settings:
    from ..stream.marker_panel import marker_settings
    from ..stream.markers import MARKERS

    settings = convert(values, Settings, where)
    marker_settings(settings, MARKERS, where and f"{where}.")
    return settings
