"""Each muscle's VAF, the rule that asks for it, and rules that end at their limit."""

import numpy as np
import polars as pl
import pytest
from helpers import cycles_of, refuses, warns
from sklearn.decomposition import NMF

import tidyemg as te

SHAPES = np.tile(np.exp(-0.5 * ((np.linspace(0, 1, 101) - np.array([[0.12], [0.37], [0.62], [0.87]])) / 0.06) ** 2), 6)


def muscles(weights):
    x = np.asarray(weights) @ SHAPES
    return x + 0.02 * np.random.default_rng(0).random(x.shape)


#: Two synergies drive six muscles, and a third drives one small muscle.
X = muscles(
    [[1, 0.2, 0, 0], [0.8, 0, 0, 0], [1, 0.5, 0, 0], [0, 1, 0, 0], [0.1, 0.9, 0, 0], [0, 0.7, 0, 0], [0, 0, 0.4, 0]]
)
CYCLES = cycles_of(X, points=101)


def test_each_muscles_vaf_is_that_of_scikit_learns_fit_and_they_add_up():
    model = NMF(2, init="nndsvda", tol=1e-9, max_iter=5000)
    errors = ((X - model.fit_transform(X) @ model.components_) ** 2).sum(axis=1)
    fit, totals = te.fit_synergies(CYCLES, 2), (X**2).sum(axis=1)
    found = te.muscle_vaf(CYCLES, fit)["vaf"].to_numpy()
    assert found == pytest.approx(1 - errors / totals, abs=1e-3)
    assert np.average(found, weights=totals) == pytest.approx(fit["vaf"].item(), abs=1e-5)


@pytest.mark.parametrize("missing", ["error", "mask"])
def test_the_rule_goes_on_until_every_muscle_is_fitted(missing):
    cycles = CYCLES.filter((pl.col("stride") > 1) | (pl.col("muscle") != "M00") | (missing == "error"))
    for floor, count in ((None, 2), (0.75, 3)):
        fit = te.fit_synergies(cycles, te.threshold_rule(vaf=0.9, muscle_vaf=floor), missing=missing)
        assert fit["n_synergies"].item() == count
        assert (te.muscle_vaf(cycles, fit, missing=missing)["vaf"].min() > 0.75) == (count == 3)


def test_nobody_is_judged_by_anothers_synergies():
    both, fit = pl.concat([CYCLES, CYCLES.with_columns(subject=pl.lit("B"))]), te.fit_synergies(CYCLES, 2)
    with warns("Left out 1 recording .subject B"):
        assert te.muscle_vaf(both, fit)["subject"].unique().to_list() == ["A"]
    assert te.muscle_vaf(both, fit.drop("subject")).height == 14
    with refuses("temporal"):
        te.muscle_vaf(CYCLES, te.fit_temporal(CYCLES, 2))


@pytest.mark.parametrize(("n_muscles", "answer"), [(4, 2), (5, 3), (6, 3)])
def test_a_rule_that_runs_out_of_ranks_keeps_its_answer_and_warns(n_muscles, answer):
    cycles = cycles_of(muscles(np.vstack([np.eye(4), [[1, 1, 0, 0], [0, 0, 1, 1]]])[:n_muscles]), points=101)
    with warns("ran out of ranks"):
        assert te.fit_synergies(cycles, te.linear_rule())["n_synergies"].item() <= answer
    with warns("ran out of ranks"), warns("fewer than 8 strides"):
        te.synergy_counts(te.normalize_amplitude(cycles), te.linear_rule(), draws=20)


def test_as_many_synergies_as_muscles_warns_and_a_rule_with_room_does_not():
    with warns("ran out of ranks"):
        assert te.fit_synergies(cycles_of(muscles(np.eye(4)), points=101))["n_synergies"].item() == 4
    assert (
        te.fit_synergies(cycles_of(muscles(np.tile(np.eye(4), (3, 1))), points=101), te.linear_rule())[
            "n_synergies"
        ].item()
        == 4
    )
