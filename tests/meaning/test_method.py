"""The record of a result goes into `method` and comes back, whatever the user's names are."""

import polars as pl
import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from tidyemg.meaning.method import Method, Part, read_method

CLAUSES = [", Holm p", ", robust HC3", ", 90% interval", "), one-sided (less", '" against "', ", weighted by w", "\\"]
NAMES = st.lists(
    st.sampled_from([*CLAUSES, "ratio", "ROC", "a|b", "Q1: x", "-", "\n"]) | st.text(max_size=3), min_size=1
)
NAMES = NAMES.map("".join).filter(bool)
ADJUSTMENT = st.sampled_from([None, "Holm", "Benjamini-Hochberg"])


@settings(max_examples=200)
@given(NAMES, NAMES, NAMES, ADJUSTMENT, st.booleans())
def test_a_name_never_passes_for_a_clause(first, second, third, adjustment, adjusted_last):
    options = {"adjustment": adjustment, "adjusted_last": adjusted_last}
    parts = (Part(first, second, third), Part(third))
    for method in (
        Method("Coefficient", scale="odds ratio", event=first, reference=second, parts=parts, **options),
        Method("F test", ("type III",), whole_names=(first, second), **options),
        Method("linear mixed", ("REML",), weights=first, **options),
        Method("Permutation test of subjects", baseline=first, **options),
    ):
        assert read_method(str(method)) == method
    contrast = read_method(str(Method("Contrast", scale=f"log({first})", stated_level=0.99, **options)))
    assert (contrast.name, contrast.adjustment, contrast.level) == ("Contrast", adjustment, 0.99)
    assert (contrast.robust, contrast.side, contrast.is_ratio) == (None, None, False)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("Welch t-test", {"level": 0.95, "adjustment": None}),
        ("Welch t-test, Holm p, null value -2, one-sided (less), 90% interval", {"null_value": -2, "side": "less"}),
        ("Welch t-test, 99.9% interval, Benjamini-Hochberg p", {"level": 0.999, "adjustment": "Benjamini-Hochberg"}),
        ("Contrast (log(cci_ratio)), Tukey intervals", {"is_ratio": False, "adjustment": "Tukey", "joint": "Tukey"}),
        ("Contrast (slope of log(x), log-odds), robust HC3", {"scale": "slope of log(x), log-odds", "robust": "HC3"}),
        ("Equivalence within [-1e-05, 2], Paired t-test, 90% interval, Holm p", {"bounds": (-1e-5, 2), "level": 0.9}),
        ("Bayesian paired t-test, prior 0.707", {"prior": 0.707}),
        ("Bland-Altman, repeated measures, 90% limits, 80% interval", {"coverage": 0.9, "level": 0.8}),
        ("ICC(A,k), mixed model", {"name": "ICC(A,k)"}),
        ("SPM MANOVA, χ², rft, Bonferroni for 3 pairs, alpha 0.01", {"name": "SPM MANOVA, χ²", "alpha": 0.01}),
        ("gamma, inverse link", {"link": "inverse"}),
        ("linear, weighted by REML, Holm p", {"weights": "REML, Holm p", "details": ()}),
        ("Permutation test within subjects, against a-b-a-b", {"baseline": "a-b"}),
        ("Paired t-test, of the 23 people with no value missing", {"n_complete": 23}),
    ],
)
def test_what_releases_wrote_is_read_and_written_again(text, fields):
    method = read_method(text)
    assert method.is_known and str(method) == text
    assert {name: getattr(method, name) for name in fields} == fields


@pytest.mark.parametrize(
    "text", ["force plate", "ROC", "linear interpolation", "Welch t-test (trimmed", "ANOVA, mine", ""]
)
def test_other_text_means_nothing(text):
    method = read_method(text)
    assert (method.is_known, method.level, method.statistic(True), str(method)) == (False, None, None, text)


def test_every_method_that_a_release_stored_is_known():
    frames = map(pl.read_parquet, (ROOT / "tests" / "stored").glob("*.parquet"))
    texts = {text for frame in frames if "method" in frame.columns for text in frame["method"]}
    assert len(texts) > 50 and [text for text in texts if str(read_method(text)) != text] == []
    assert all(read_method(text).is_known for text in texts)


def test_only_the_reports_and_adjust_p_lean_on_the_memory_of_plain_rows():
    paths = (ROOT / "tidyemg").rglob("*.py")
    users = {path.name for path in paths if "plain_rows import" in path.read_text(encoding="utf-8")}
    assert users == {"results.py", "adjust.py"}
