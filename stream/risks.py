"""Turns marker results into risks."""

from .markers.late_potentials import LatePotentialResult
from .messages import Risk, Update

_RULE_CARD = {
    "purpose": "Late potentials mark slow conduction, a substrate for re-entrant ventricular tachycardia.",
    "method": "Positive when two of three limits are passed. The score is the share of limits passed.",
    "data": "No training: the published limits for the 40–250 Hz signal-averaged ECG.",
    "limits": [
        "After infarction, 4 to 30% of positive patients die suddenly; the score is not a probability.",
        "It does not hold in bundle branch block, paced rhythm or atrial fibrillation.",
        "The limits were set on measured X, Y, Z leads, not on derived ones.",
    ],
}


def late_potential_risk(marker: LatePotentialResult) -> Risk:
    return Risk(
        status=marker.status,
        reason=marker.reason,
        progress=marker.progress,
        ready_in_s=marker.ready_in_s,
        evidence="published_rule",
        model="simson-2-of-3",
        score=None if marker.criteria_met is None else round(marker.criteria_met / 3, 3),
        elevated=marker.positive,
        threshold=0.667,
        card=_RULE_CARD,
    )


class RiskPanel:
    def update(self, update: Update) -> list[Update]:
        """The risks that follow from a marker's new value."""
        if isinstance(update.result, LatePotentialResult):
            return [Update("risk", update.name, update.time_s, late_potential_risk(update.result))]
        return []
