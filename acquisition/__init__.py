"""Sources that yield blocks of samples in µV, and the recorder."""
