"""The options of a call, checked."""
