"""Moved to `stations`."""

from xsg._labels.axis.stations import layouts

__all__ = ["layouts"]
