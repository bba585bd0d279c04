"""Follow the advice of a message, as its reader would."""

import ast
import re

import numpy as np
import pandas as pd
import xarray as xr


def follow(error, subject, **names):
    """Run the first call on `subject` that an error or a warning suggests."""
    text = str(getattr(error, "value", error))
    text = text[re.search(rf"(?<![\w'])({re.escape(subject)})\.\w", text).start() :]
    for end in re.finditer(r"\)(?![.(\[]\w)", text):
        try:
            ast.parse(text[: end.end()], mode="eval")
        except SyntaxError:
            continue
        return eval(text[: end.end()], {"numpy": np, "pandas": pd, "xarray": xr, **names})
    raise AssertionError(f"no call in {text!r}")
