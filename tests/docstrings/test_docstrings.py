"""Every public function explains its arguments and its result, and has an example that runs."""

import doctest
import inspect
import json
import re
from pathlib import Path

import jedi
import polars as pl
import pytest
from helpers import ROOT, cautioned, public_functions

import tidyemg as te
from docstrings.sync import outdated

pytestmark = cautioned
FUNCTIONS = public_functions()
COLUMNS = json.loads((ROOT / "tests" / "public_api.json").read_text(encoding="utf-8"))["columns"]
#: The columns of the data that each verb was tried on, which it only carries along.
CARRIED = {"subject", "group", "sex", "speed", "window", "F", "M"}
PROJECT = jedi.Project(ROOT)
NUMBER = re.compile(r"-?\d*\.\d+")


class NearlyEqual(doctest.OutputChecker):
    """Another processor finds synergies that differ in their last printed digit."""

    def check_output(self, want, got, optionflags):
        if NUMBER.sub("#", want).split() != NUMBER.sub("#", got).split():
            return False
        return all(abs(float(a) - float(b)) <= 0.021 for a, b in zip(NUMBER.findall(want), NUMBER.findall(got)))


def test_the_shared_text_is_up_to_date():
    assert not list(outdated()), "Run python tests/docstrings/sync.py"


def test_an_editor_sees_the_whole_text():
    for name, function in FUNCTIONS.items():
        (found,) = jedi.Script(f"import tidyemg as te\nte.{name}", project=PROJECT).goto(follow_imports=True)
        assert found.docstring(raw=True) == inspect.getdoc(function), name
        assert [own.name for own in found.get_signatures()[0].params] == list(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_and_column_is_explained(name):
    text = inspect.getdoc(FUNCTIONS[name])
    explained = re.findall(r"^    (\w+): \S", text.partition("Args:\n")[2].partition("\n\n")[0], re.MULTILINE)
    assert explained == list(inspect.signature(FUNCTIONS[name]).parameters)
    assert re.search(r"^Returns:\n    \S", text, re.MULTILINE) and "{columns" not in text
    columns = set(COLUMNS.get(name, "").split()) - CARRIED - ({"vaf1"} if name == "augment" else set())
    assert not {column for column in columns if f"``{column}``" not in text.partition("Example:")[0]}
    assert set(re.findall(r":func:`(?:~tidyemg\.)?(\w+)`", text)) <= {known.split(".")[-1] for known in FUNCTIONS}


@pytest.mark.filterwarnings("ignore:(Dropped|Filled) ")  # as drop_flagged and fill_gaps always tell
@pytest.mark.parametrize("name", FUNCTIONS)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"te": te, "pl": pl, "Path": Path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(FUNCTIONS[name]), names, name, None, None)
    checker = NearlyEqual() if ".synergy." in FUNCTIONS[name].__module__ else None
    try:
        outcome = doctest.DebugRunner(checker, optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None
    except doctest.DocTestFailure as failure:
        pytest.fail(f"expected {failure.example.want!r}, got {failure.got!r}", pytrace=False)
    assert outcome.attempted or name == "datasets.children"  # its example downloads
