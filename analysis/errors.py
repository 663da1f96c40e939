"""Errors whose text is meant for a person."""


class InputError(ValueError):
    """A file, device, setting or model cannot be used. The text names the cause and the remedy."""


class NotMeasurable(ValueError):
    """The signal cannot support a result. The text says why."""


class Learning(NotMeasurable):
    """More signal is needed first."""

    def __init__(self, have: float, need: float, unit: str, seconds_each: float = 1.0) -> None:
        super().__init__(f"has {have:.0f} of {need:.0f} {unit}")
        self.progress = have / need
        self.ready_in_s = (need - have) * seconds_each
