"""A verb's arguments in a form that JSON can hold."""

import dataclasses
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..frames.kinds import FrameKind, kind_of

#: A frame is only named, so that a record keeps no data alive.
A_FRAME = "a frame"
SAVED_NORMS = "saved norms"


def _condition(expression: pl.Expr) -> str:
    """``group == "young"``, for Polars' ``[(col("group")) == ("young")]``."""
    text = re.sub(r'col\("([^"]*)"\)', r"\1", str(expression))
    text = re.sub(r"\(([^()]*)\)(?= [=!<>])|(?<=[=<>] )\(([^()]*)\)", r"\1\2", text)  # the brackets of each operand
    return re.sub(r"dyn \w+: ", "", text).replace("[", "").replace("]", "")


def as_setting(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return as_setting(value.tolist())
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(name): as_setting(own) for name, own in value.items()}
    if isinstance(value, list | tuple | range | pl.Series):
        return [as_setting(own) for own in value]
    if isinstance(value, pl.Expr):
        return _condition(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, pl.DataFrame) and kind_of(value) is FrameKind.NORMS:
        return SAVED_NORMS
    if isinstance(value, pl.LazyFrame) or hasattr(value, "columns"):
        return A_FRAME
    if dataclasses.is_dataclass(value) and type(value).__name__.endswith("Rule"):
        return {"rule": type(value).__name__, **as_setting(vars(value))}
    return getattr(value, "__name__", type(value).__name__)
