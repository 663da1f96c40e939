"""Errors whose text is meant for a person."""


class InputError(ValueError):
    """A file, device, setting or model cannot be used. The text names the cause and the remedy."""


class NotMeasurable(ValueError):
    """The signal cannot support a result. The text says why."""


class Learning(NotMeasurable):
    """More signal is needed first. `seconds_each` is None if nobody can tell how long that takes."""

    def __init__(
        self, have: float, need: float, unit: str, seconds_each: float | None = 1.0, *, reason: str = ""
    ) -> None:
        super().__init__(reason or f"has {have:.0f} of {need:.0f} {unit}")
        self.progress = round(have / need, 3)
        self.ready_in_s = None if seconds_each is None else round((need - have) * seconds_each)
