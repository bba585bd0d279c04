"""dask only: runs a block function over chunks, and knows nothing of filters.

Arrays have time as their first axis and broadcast against the one named "values".
"""
