"""Turns evidence for and against a rhythm into the starts and ends of its episodes."""


class Switch:
    """Page's cumulative sum. It changes sides once the evidence for the other has added up to its limit."""

    def __init__(self, to_start: float, to_end: float) -> None:
        self._limits = {False: to_start, True: to_end}
        self._total = self._since_s = 0.0
        self.on = False

    def add(self, evidence: float, time_s: float) -> float | None:
        """If this changes `on`, returns the time from which the evidence has pointed that way."""
        if self._total == 0:
            self._since_s = time_s
        self._total = max(self._total + (-evidence if self.on else evidence), 0.0)
        if self._total < self._limits[self.on]:
            return None
        self.on, self._total = not self.on, 0.0
        return self._since_s

    def reset(self) -> None:
        self.on, self._total = False, 0.0
