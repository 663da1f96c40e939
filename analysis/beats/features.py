"""The inputs of the beat networks, in order. The weights are stored with these names, and checked against them.

Sizes and ratios are logs. Nothing here depends on the signal's gain or sign.
"""

from ..network import feature_record

# One lead's view of a candidate for a QRS.
LEAD = (
    "commonest_likeness",  # correlation with the lead's commonest remembered shape
    "best_likeness",  # and with the one that fits best
    "best_share",  # how common that one is
    "usual_likeness",
    "energy_over_shape",
    "energy_over_last",
    "energy_over_typical",
    "curvature_over_typical",
    "swing_over_typical",
    "energy_over_level",
    "energy_over_floor",
    "highest_after",  # these four are energies around the candidate, over its own
    "highest_before",
    "lowest_before",
    "lowest_after",
    "curvature_over_slope",
    "slope_over_spread",
    "curvature_around",
    "baseline_step",
    "spread_after",
)
# The candidate's place in the rhythm.
RHYTHM = (
    "since_beat",
    "since_over_mean_rr",
    "since_over_last_rr",
    "mean_rr",
    "irregularity",
    "beats_seen",
    "last_score",
    "doubt",
    "strength",
)
POOLED = ("higher_half_score", "lower_half_score", "several_leads")
TRIGGER_INPUTS = {"lead": (*LEAD, *RHYTHM), "pool": (*POOLED, *RHYTHM)}

# A beat against the normal family. "relative" is its value less the normal family's.
BEAT = (
    "qrs_correlation",
    "qrs_energy_ratio",
    "distance",
    "usual_distance",
    "previous_distance",
    "distance_from_family",
    "normal_width",
    "normal_steepness",
    "normal_jaggedness",
    "relative_width",
    "relative_steepness",
    "relative_jaggedness",
    "family_relative_width",
    "family_relative_steepness",
    "family_relative_jaggedness",
    "p_correlation",
    "p_energy_ratio",
    "normal_p_likeness",
    "family_p_likeness",
    "qrs_st_correlation",
    "qrs_st_energy_ratio",
    "rr_over_usual",
    "rr_over_previous",
    "rr",
    "rr_over_median",  # of the last nine
    "rr_in_scatters",
    "rr_over_short",  # these three are quantiles of the last 32
    "rr_over_middle",
    "rr_over_long",
    "previous_over_median",
    "second_previous_over_median",
    "third_previous_over_median",
    "rr_scatter",
    "rr_small_change",
    "rr_usual_change",
    "known_intervals",
    "irregularity",
    "in_normal_family",
    "family_beats",
    "normal_beats",
    "family_share",
    "family_earliness",
    "family_pause",
    "normal_earliness",
    "normal_share",
    "trigger_certainty",
    "trigger_doubt",
)
LABEL_INPUTS = {"beat": BEAT}

LEAD_RECORD = feature_record(TRIGGER_INPUTS["lead"], "f4")
POOL_RECORD = feature_record(TRIGGER_INPUTS["pool"], "f4")
BEAT_RECORD = feature_record(BEAT, "f8")
