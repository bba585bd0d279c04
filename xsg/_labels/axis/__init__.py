"""The axis of a call: which dimension it is, and where its samples lie."""
