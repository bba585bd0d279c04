"""Figures of results. matplotlib is imported at the first call, since it is an extra."""

from xsg._plot.call import plot

__all__ = ["plot"]
