"""Parquet, wide or long."""

import polars as pl

from ..contents import Contents, Source
from ..limits import check_bytes
from ..tables import interpret


def recognises(source: Source) -> bool:
    return source.start.startswith(b"PAR1")


def load(source: Source) -> pl.DataFrame:
    scan = pl.scan_parquet(source.path, glob=False, hive_partitioning=False)
    numbers = sum(kind.is_float() for kind in scan.collect_schema().values())
    check_bytes(8 * max(numbers, 1) * scan.select(pl.len()).collect().item())
    return pl.read_parquet(source.path, glob=False, hive_partitioning=False)


def read(source: Source) -> Contents:
    frame = load(source)
    return interpret(frame.get_columns(), frame.columns, source)
