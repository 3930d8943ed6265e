import os

import pytest
from hypothesis import settings

import tidyemg as te

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """A test must expect each warning that it causes."""
    for rule in ("error::tidyemg.TidyEMGWarning", "error::RuntimeWarning:tidyemg"):
        config.addinivalue_line("filterwarnings", rule)


@pytest.fixture(scope="session")
def cycles():
    return te.datasets.simulated_cycles({"young": 3, "old": 3})
