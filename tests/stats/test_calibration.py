"""A quick slice of the calibration table, and that the table leaves no verb out."""

import inspect
import json
import re

import numpy as np
import pytest
from helpers import ROOT, messages, public_functions
from promises import CHECKS, COMPARISONS, compare, groups, most, simulate
from worlds import World

import tidyemg as te

BY_NAME = {check.name: check for check in CHECKS}


def test_every_verb_that_promises_a_rate_has_a_row():
    columns = json.loads((ROOT / "tests" / "public_api.json").read_text(encoding="utf-8"))["columns"]
    promising = {
        name
        for name, function in public_functions().items()
        if {"alpha", "conf_level"} & set(inspect.signature(function).parameters)
        or {"p_value", "conf_low", "limit"} & set(columns.get(name, "").split())
        or re.fullmatch(r"\w+_(test|interval)", name)
    }
    readers = {name for name in promising if name.startswith("plot_")} | {"glance", "report_table", "report_text"}
    assert promising - readers <= {verb for check in CHECKS for verb in check.verbs}


def test_the_manual_has_the_whole_table():
    page = (ROOT / "vignettes" / "calibration.md").read_text(encoding="utf-8")
    missing = [check.name for check in CHECKS if f"| {check.name} (" not in page]
    assert not missing, f"Write the rows of {missing} with tests/benchmarks/calibration.py."
    assert page.partition("## The table")[2].count("\n|") == 2 + sum(len(check.worlds) for check in CHECKS)


@pytest.mark.parametrize("name", BY_NAME)
def test_no_check_errs_often_in_silence(name):
    """Over all its worlds together, which shows only a gross fault. The benchmark holds each world to its level."""
    worlds = BY_NAME[name].tried()
    if not worlds:
        pytest.skip("needs real recordings: set TIDYEMG_REAL_DATA to their folder")
    found = [simulate(BY_NAME[name], world, max(40 // len(worlds), 4)) for world in worlds]
    rates = [np.mean([own["silent"] for own in measures.values()]) for measures in found]
    assert np.mean(rates) <= most(40)


@pytest.mark.parametrize("one", COMPARISONS, ids=lambda one: one.name)
def test_no_limit_finds_far_less_and_no_band_is_far_wider_than_its_alternative(one):
    assert f"| {one.name} (" in (ROOT / "vignettes" / "calibration.md").read_text(encoding="utf-8")
    ours, theirs = compare(one, max(one.sets // 10, 2))
    assert 0.4 * theirs < ours < 1.35 * theirs if one.figure == "width" else ours > 0.6 * theirs > 0
    assert ours > 80 or not one.name.startswith("map with a coherence of 0.1, pooled")


@pytest.mark.parametrize("place", range(5))
def test_the_default_spm_holds_its_level_in_clinical_designs(place):
    check = BY_NAME["SPM, groups"]
    found = simulate(check, check.worlds[place], 250)["p of g"]
    assert 0.015 < found["errors"] <= most(250) and not found["warned"]


@pytest.mark.parametrize(
    ("name", "world"),
    [
        ("Student's t", World((7, 20), (3, 1))),
        ("rank-sum", World((7, 20), (3, 1))),
        ("linear model", World((7, 20), (3, 1))),
        ("one-sample t", World((12,), law="skewed")),
        ("repeated ANOVA, not spherical", World((20,))),
        ("likelihood ratio, mixed", World((6, 6))),
        ("SPM, groups, equal_var", World((7, 20), (2, 1))),
    ],
    ids=str,
)
def test_a_known_failure_warns_and_its_clean_twin_seldom_does(name, world):
    assert next(iter(simulate(BY_NAME[name], world, 40).values()))["warned"] > 0.75
    if "spherical" not in name:
        assert next(iter(simulate(BY_NAME[name], World((25,) * len(world.sizes)), 40).values()))["warned"] < 0.15


def test_welchs_test_needs_no_warning_and_its_d_agrees_with_it():
    rng = np.random.default_rng(3)
    with messages() as said:
        found = [te.t_test(groups(rng, World((7, 20), (4, 1)), 2), "y ~ g").row(0, named=True) for _ in range(20)]
    assert not any("spreads" in text for text in said)
    assert all((row["effect_low"] > 0) == (row["conf_low"] > 0) for row in found)
