"""Parquet, wide or long."""

import polars as pl

from ..contents import Contents, Source
from ..tables import interpret


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1")


def load(source: Source) -> pl.DataFrame:
    return pl.read_parquet(source.path, glob=False, hive_partitioning=False)


def read(source: Source) -> Contents:
    frame = load(source)
    return interpret(frame.get_columns(), frame.columns, source)
