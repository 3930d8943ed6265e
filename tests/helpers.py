"""Builders and comparisons that the tests share."""

import inspect
import os
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tidyemg as te
from tidyemg.report.documents.table_cells import grid_of

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
CHILDREN = pl.read_csv(REFERENCE / "children.csv")
FATIGUE = pl.read_csv(REFERENCE / "fatigue.csv")
PEOPLE = pl.read_csv(REFERENCE / "people.csv")
TRIAL = pl.read_csv(REFERENCE / "trial.csv")
#: The warnings that data lie where a method is miscalibrated. Tests of numbers pass them; test_calibration.py has them.
CAUTIONS = "spreads differ|skewed|spherical|too few (people|values)|so few misordered|contradicts p|repeat in every"
CAUTIONS += "|larger at the ends"
cautioned = pytest.mark.filterwarnings(f"ignore:.*({CAUTIONS})")


NO_RECORDINGS = "needs real recordings: set TIDYEMG_REAL_DATA to their folder"
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, links or permissions")


def python(*arguments, cwd=None, **environment):
    """What a fresh interpreter prints. It must succeed."""
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"} | environment
    done = subprocess.run([sys.executable, *map(str, arguments)], cwd=cwd, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout.decode(environment["PYTHONIOENCODING"])


def real(*parts):
    """A path among the real recordings, or a skip."""
    if not os.environ.get("TIDYEMG_REAL_DATA"):
        pytest.skip(NO_RECORDINGS)
    return Path(os.environ["TIDYEMG_REAL_DATA"], *parts)


def signal(rate=1000, subject="A", start=0.0, name="muscle", **series):
    return pl.concat(
        pl.DataFrame({"subject": subject, name: label, "time": start + np.arange(len(v)) / rate, "value": 1.0 * v})
        for label, v in series.items()
    )


def noise(n=3000, seed=0, muscles=("TA", "SO"), **options):
    rng = np.random.default_rng(seed)
    return signal(**{m: rng.normal(size=n) for m in muscles}, **options)


def bursts(n=3000, seed=0, period=850, **options):
    """Noise in bursts that repeat every so many samples, which the synergy verbs take for EMG."""
    level = 0.1 + np.sin(np.pi * np.arange(n) / period + np.array([[0], [1]])) ** 4
    return signal(**dict(zip(("TA", "SO"), level * np.random.default_rng(seed).normal(size=(2, n)))), **options)


def strides_at(strikes, subject="A"):
    strikes = np.asarray(strikes, float)
    start, end = strikes[:-1], strikes[1:]
    columns = {"stride": np.arange(1, len(end) + 1), "start": start, "toe_off": 0.4 * start + 0.6 * end, "end": end}
    return pl.DataFrame({"subject": subject} | columns)


def cycles_of(matrix, subject="A", points=None):
    """A muscles × time matrix as cycles."""
    m, n = matrix.shape
    points = points or n
    return pl.DataFrame(
        {
            "subject": subject,
            "muscle": np.repeat([f"M{i:02}" for i in range(m)], n),
            "stride": np.tile(np.arange(n) // points + 1, m),
            "percent": np.tile(np.linspace(0, 100, points), m * n // points),
            "value": matrix.ravel(),
        }
    )


def values(frame, **where):
    return frame.filter(**where)["value"].to_numpy()


def shuffled(frame, seed=0):
    return frame.sample(fraction=1, shuffle=True, seed=seed)


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", te.TidyEMGWarning)
        yield


@contextmanager
def messages():
    """The text of each warning in a block, in a list."""
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", te.TidyEMGWarning)
        yield found
    found += [str(warning.message) for warning in caught]


def refuses(pattern):
    return pytest.raises(te.TidyEMGError, match=f"(?s){pattern}")


def warns(pattern):
    return pytest.warns(te.TidyEMGWarning, match=pattern)


def running():
    """The real runners' EMG and their last 30 complete strides."""
    strides = te.make_strides(te.read_events(real("running/cycles/{subject}.csv"))).filter(pl.col("end") < 29.999)
    return te.read_emg(real("running/emg/{subject}.csv")), te.select_strides(strides, last=30)


def public_functions():
    """Every function that users may call, by its name under ``te``."""
    found = {name: getattr(te, name) for name in te.__all__}
    found |= {f"datasets.{name}": getattr(te.datasets, name) for name in te.datasets.__all__}
    for study in te.studies.__all__:
        module = getattr(te.studies, study)
        own = {n: f for n, f in vars(module).items() if getattr(f, "__module__", "") == module.__name__ and n[0] != "_"}
        found |= {f"studies.{study}.{name}": function for name, function in own.items()}
    return {name: value for name, value in found.items() if inspect.isfunction(value)}


def read_cells(table):
    """The last row of headings, the body, and the notes."""
    grid = grid_of(table)
    rows = [[""] * grid.shape[1] for _ in range(grid.shape[0])]
    for cell in grid.cells:
        rows[cell.row + cell.height - 1][cell.column] = cell.text
    return rows[grid.n_headings - 1], rows[grid.n_headings :], " ".join(grid.notes)
