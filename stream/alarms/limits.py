"""The fixed limits of the alarm rules. Those that a user may change are in `AlarmSettings`."""

# Limits with no unit are logits of the rhythm network: 0 is an even chance.

# A run of ventricular beats
SURE_RUN = 2.0  # the sum of the logits of the run and of the class, on average over its beats
RUN_END = -3.0  # its first and last beat, or a shorter run would borrow its neighbours
# So that a few sure beats cannot carry the rest:
LARGEST_RUN = 5.0
LARGEST_CLASS = 3.9
SURE_QRS = 3.0
RATE_ROUNDING_BPM = 2  # the network times a beat to 32 ms
NEWEST_BEAT_S = 0.12  # of a newer one, too little shows
RUN_AGE_S = 2.5  # an older run has had its chance
SUSTAINED = 2.5  # on average over this long, where the beats cannot be counted:
SUSTAINED_S = 4.0

# Fibrillation, on average over FIBRILLATION_S
FIBRILLATION_S = 3.0
FIBRILLATION = 0.5
RUN_IS_VF = -0.5
VF_PERSISTENCE_S = 1.0
VT_TO_VF = 0.8  # it takes more, for longer, to overrule an alarm for VT
VT_TO_VF_S = 1.5
# A run is VT at once under both of these. Otherwise it may be the start of fibrillation, and its alarm waits.
NOT_FIBRILLATION = -1.5
FASTEST_VT_BPM = 230
UNDECIDED_S = 6.0  # from its onset, at most
RUN_PAUSE_S = 1.0  # without the run, before it has ended by itself

# The end of an episode
CONTINUING = -1.0  # on average over CONTINUING_S. It takes less to keep an alarm than to raise it
CONTINUING_S = 1.5
VENTRICULAR_CLEAR_S = 3.0  # of standstill, or of another rhythm with so many beats:
OTHER_BEATS = 2
UNREADABLE_CLEAR_S = 8.0

# Asystole
STANDSTILL = 0.0  # on average since the last beat's T wave
STANDSTILL_AFTER_VF = 1.5  # it takes more to overrule a ventricular alarm
# Whatever the network says, it is no asystole beyond either of these interquartile ranges.
STANDSTILL_WAVES_UV = 500.0  # of the signal: a large slow wave
STANDSTILL_NOISE_UV = 200.0  # of its steps: the noise of an open input
REPOLARISED_S = 0.6
TRIGGER_DELAY_S = 0.25  # a beat is known only so long after it

# Extreme rates
EXTREME_CLEAR_S = 10.0  # within the limit before the alarm ends, so that one episode is one alarm
SLOW_INTERVAL_SHARE = 0.75  # of the limit's, that most intervals must have: one pause is no bradycardia

# A lasting alarm
WORSE_RATE = 1.2  # a heart rate that is so many times further out sounds again
DETAIL_CHANGE = 0.25  # of such a step, before a new detail is told
DETAIL_PERIOD_S = 3.0  # at least, between two details

# Technical alarms
LEAD_OFF_DELAY_S = 2.0
LEAD_BACK_S = 30.0  # a lead that comes off again within this time is a loose one, and no news
NOISE_DELAY_S = 4.0  # a patient who turns over makes shorter noise
SIGNAL_RECOVERY_S = 3.0  # without the fault before its alarm ends
SAMPLES_LOST_HOLD_S = 10.0  # so that scattered losses are one alarm
