"""Arrays in, numbers out: beats, markers, learners and the shipped models."""
