"""The words on a figure. The command also prints units and windows in these words."""

from xsg._plot.text.words import spoken, width

__all__ = ["spoken", "width"]
