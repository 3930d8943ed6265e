"""People's spectra or cumulants, gathered into the pools that are to be averaged."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..frames.checks import Columns, split_columns
from ..frames.columns import identifiers
from ..frames.runs import split
from ..frames.sampling import check_values
from ..messages.errors import Notes, TidyEMGError, listing, place
from ..messages.exclusions import Loss


def without_blanks(frame: pl.DataFrame, data: Sequence[str]) -> pl.DataFrame:
    """Leave out the records that had too few segments to give a value. ``data`` begins with the axis and the value."""
    value = data[1]
    records = identifiers(frame, data)
    blank = frame.select(pl.col(value).is_null().all().over(records)).to_series()
    if blank.all() or not blank.any():
        return frame
    loss = Loss("records", f"have no {value}", f"Left out {{n}} {{what}} whose {value} is null: {{where}}.")
    with Notes() as notes:
        for row in frame.filter(blank).select(records).unique().sort(records).iter_rows(named=True):
            notes.add(loss, place(row))
    return frame.filter(~blank)


def pool_keys(frame: pl.DataFrame, by: Columns, data: Sequence[str]) -> list[str]:
    """The columns of ``by``, and then `pair`, which is never pooled over."""
    return [*(name for name in split_columns(frame, by, data=data) if name != "pair"), "pair"]


class Pools:
    """One run for each pool. ``data`` names the frame's data columns, beginning with the axis and the value."""

    def __init__(self, frame: pl.DataFrame, keys: list[str], data: Sequence[str]) -> None:
        self.data = data
        self.runs = split(frame, list(dict.fromkeys([*keys, "subject"])), data[0]).merge(keys)

    def _check_one_record_each(self, rows: pl.DataFrame) -> None:
        axis = self.data[0]
        doubled = rows.filter(rows.select("subject", axis).is_duplicated())
        if doubled.is_empty():
            return
        subject = doubled["subject"][0]
        own = rows.filter(subject=subject)
        apart = [name for name in identifiers(own, self.data) if own[name].n_unique() > 1]
        cure = f"Add {listing(apart)} to by=, or filter." if apart else "Remove the doubled rows."
        raise TidyEMGError(f"subject {subject} has several rows at one {axis}, and would count twice. {cure}")

    def arrays(self, i: int, names: Sequence[str]) -> dict[str, np.ndarray]:
        """These columns of one pool, each as subjects × the points of the axis."""
        axis, value = self.data[:2]
        rows = self.runs.rows(i)
        self._check_one_record_each(rows)
        lengths = rows["subject"].rle().struct.field("len").to_numpy()
        points = rows[axis].to_numpy()
        slack = 1e-4 * np.abs(points).max()
        if np.ptp(lengths) or np.ptp(points.reshape(len(lengths), -1), axis=0).max() > slack:
            raise TidyEMGError(f"the subjects have different {axis} grids. Use resample() and windows of one length.")
        check_values(rows[value].to_numpy(), points, axis)
        return {name: rows[name].to_numpy().reshape(len(lengths), -1) for name in names}
