"""Finding, labelling, aligning and averaging beats."""
