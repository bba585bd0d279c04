"""The variables of a call: which are measurements, and which of their values are missing."""
