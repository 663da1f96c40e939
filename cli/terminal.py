"""Text for a terminal."""

from ..stream.messages import EVIDENCE_WORDS, Risk


def printable(text: str) -> str:
    """Text from a message must not be able to steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def describe_risk(risk: Risk) -> str:
    state = (
        f"{'ELEVATED' if risk.elevated else 'not elevated'}, score {risk.score:.2f}"
        if risk.score is not None
        else ""
    )
    reason = "" if risk.status == "ready" else f"{risk.status}: {risk.reason}"
    return f"{'; '.join(filter(None, (state, reason)))} [{EVIDENCE_WORDS[risk.evidence]}]"
