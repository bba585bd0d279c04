"""Attributes as text or as numbers, however a file stored them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

TEXTS = (
    "long_name",
    "standard_name",
    "units",
    "units_metadata",
    "cell_methods",
    "positive",
    "axis",
)


def text(attrs: Mapping[Any, Any], key: str) -> str:
    """Empty if it is absent. Bytes are decoded, and the parts of a list are joined."""
    value = attrs.get(key)
    if isinstance(value, list | tuple | np.ndarray):
        parts = value.ravel() if isinstance(value, np.ndarray) else value
        return " ".join(filter(None, (text({key: part}, key) for part in parts)))
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value).strip()


def as_text(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """A copy in which each of `TEXTS` is a string."""
    return {key: text(attrs, key) if key in TEXTS else value for key, value in attrs.items()}


def numbers(attribute: Any) -> list[Any]:
    """numpy's scalars but NaN, also from text such as "-999" or "0, 100"."""
    if attribute is None:
        return []
    given = np.ravel(attribute)
    if given.dtype.kind not in "SU":
        return list(given[given == given]) if given.dtype.kind in "iuf" else []
    scalars: list[Any] = []
    for word in re.findall(r"[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", " ".join(given.astype(str))):
        with suppress(ValueError, OverflowError):
            scalars.append(np.int64(word) if word.lstrip("+-").isdigit() else np.float64(word))
    return scalars
