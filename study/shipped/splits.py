"""The public recordings that are set aside."""

import tomllib
from pathlib import Path

_SPLITS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def is_set_aside(database: str, record: str) -> bool:
    return record in _SPLITS["set_aside"].get(database, ())
