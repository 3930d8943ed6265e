import os

import pytest
from helpers import NO_RECORDINGS
from hypothesis import settings

import tidyemg as te

_NEED_RECORDINGS = "tidyemg/need_recordings"
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """A test must expect each warning that it causes."""
    for rule in ("error::tidyemg.TidyEMGWarning", "error::RuntimeWarning:tidyemg"):
        config.addinivalue_line("filterwarnings", rule)


def pytest_addoption(parser):
    parser.addoption("--real-only", action="store_true", help="run the tests that last skipped for want of recordings")


def pytest_terminal_summary(terminalreporter, config):
    """Keep the names of the tests that need real recordings, for a later run with --real-only."""
    skipped = [r.nodeid for r in terminalreporter.stats.get("skipped", []) if NO_RECORDINGS in str(r.longrepr)]
    if skipped and hasattr(config, "cache"):
        config.cache.set(_NEED_RECORDINGS, skipped)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--real-only"):
        wanted = set(config.cache.get(_NEED_RECORDINGS, []))
        items[:] = [item for item in items if item.nodeid in wanted]


@pytest.fixture(scope="session")
def cycles():
    return te.datasets.simulated_cycles({"young": 3, "old": 3})
