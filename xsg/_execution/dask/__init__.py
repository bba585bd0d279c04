"""Whole series out of dask's chunks."""
