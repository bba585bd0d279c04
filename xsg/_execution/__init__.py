"""Runs a function of whole series over an array, and knows nothing of filters.

`batches` shares a block among threads, and `dask` cuts a lazy array into such blocks. Arrays have
time as their first axis and broadcast against the one named "values".
"""
