"""The commands that work on stored recordings."""

import json
from pathlib import Path
from typing import Any

import click

from .options import settings_options, source_options


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result document.")
@source_options
@settings_options
def analyze(
    file: Path, as_json: bool, settings_file: Path | None, changes: tuple[str, ...], **source: Any
) -> None:
    """Run the engine over a recording at full speed."""
    from .. import study
    from .ward_file import check_settings, settings_values

    document = study.analyze(file, settings=check_settings(settings_values(settings_file, changes)), **source)
    click.echo(json.dumps(document, allow_nan=False, indent=None if as_json else 1))
