"""Batches of series, on threads."""
