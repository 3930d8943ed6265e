"""Published tables, from the ``data`` folder."""

from pathlib import Path

import polars as pl

from ..interface.verbs import public


def load(name: str, *, text: tuple[str, ...] = ()) -> pl.DataFrame:
    """A table from ``data``, which a wheel holds inside the package and a checkout beside it."""
    package = Path(__file__).parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return pl.read_csv(folder / f"{name}.csv", schema_overrides=dict.fromkeys(text, pl.String), glob=False)


@public
def collimore2021() -> pl.DataFrame:
    """Table 1 of Collimore et al. (2021, doi:10.3389/fnagi.2021.678525, CC BY 4.0): 36 real adults.

    Columns: ``subject``, ``subgroup`` (YA young adults, YO young-old, OO old-old), ``sex``, ``age``,
    ``n_synergies`` and ``dmc``.

    Returns:
        One row per person.

    Example:
        >>> result = te.datasets.collimore2021()
        >>> _ = te.show(result, rows=3)
        subject  subgroup  sex  age  n_synergies      dmc
        H1       YA        F     22            3   98.320
        H2       YA        F     24            3   92.847
        H3       YA        F     24            3  102.397
        … and 33 more rows.
    """
    return load("collimore2021_table1")
