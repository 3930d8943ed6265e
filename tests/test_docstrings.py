"""Every public function has a docstring whose example runs."""

import doctest
import inspect
from pathlib import Path

import polars as pl
import pytest
from helpers import cautioned, public_functions

import tidyemg as te

pytestmark = cautioned
FUNCTIONS = public_functions()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"te": te, "pl": pl, "Path": Path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, None)
    try:
        outcome = doctest.DebugRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None
    except doctest.DocTestFailure as failure:
        pytest.fail(f"expected {failure.example.want!r}, got {failure.got!r}", pytrace=False)
    assert outcome.attempted
