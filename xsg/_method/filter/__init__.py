"""The weighted Savitzky-Golay filter, as a linear smoother."""
