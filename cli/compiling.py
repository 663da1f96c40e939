"""Shows progress while numba compiles the kernels for the first time."""

from typing import Any

import click
from numba.core import event

from ..stream.warmup import warm_up


class _Dots(event.Listener):  # type: ignore[misc]
    started = False

    def on_start(self, details: Any) -> None:
        if not self.started:
            click.echo("Compiling for this machine, once ", nl=False, err=True)
        self.started = True

    def on_end(self, details: Any) -> None:
        if details.data["dispatcher"].py_func.__module__.startswith("hrecg."):
            click.echo(".", nl=False, err=True)


def compile_kernels() -> None:
    dots = _Dots()
    with event.install_listener("numba:compile", dots):
        warm_up()
    if dots.started:
        click.echo(" done", err=True)
