"""The compiled loops, and all that knows about caches, lanes and numba.

Nothing here imports from the rest of xsg, so this folder's source alone is the key of its cache.
"""
