"""How the time to read a table grows with its columns and with its rows."""

import tempfile
from pathlib import Path

import numpy as np
from timing import row, timed

import tidyemg as te


def seconds(rows, columns, subject):
    cells = ",".join(map(str, np.random.default_rng(0).normal(size=columns).round(4)))
    head = "subject," * subject + "time," + ",".join(f"c{i}" for i in range(columns))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        path.write_text(
            "\n".join([head, *(f"{'A,' * subject}{i / 1000},{cells}" for i in range(rows))]), encoding="utf-8"
        )
        return timed(lambda: te.read_emg(path), 2)[0]


def run():
    for subject in (False, True):
        kind = "with a column of text" if subject else "of numbers"
        for grown, small, large in (("columns", (20, 6900), (20, 69000)), ("rows", (30000, 12), (300000, 12))):
            short, long = seconds(*small, subject), seconds(*large, subject)
            detail = f"{long:.1f} s for {large[0]:,} × {large[1]:,}"
            yield row(f"a CSV {kind}: time for 10 times the {grown}", long / short, "≤ 15", long <= 15 * short, detail)
