import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from helpers import cycles_of, noise, quiet, real, refuses, running, values, warns
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tidyemg as te


def planted(m, k, n, seed, noise=0.0):
    rng = np.random.default_rng(seed)
    return rng.random((m, k)) ** 3 @ rng.random((k, n)) ** 3 + noise * rng.random((m, n))


@given(st.integers(2, 20), st.integers(3, 700), st.integers(0, 99))
def test_vaf1_is_the_first_singular_value(m, n, seed):
    x = planted(m, 3, n, seed, 0.1)
    s = np.linalg.svd(x, compute_uv=False)
    assert te.vaf1(cycles_of(x))["vaf1"].item() == pytest.approx(s[0] ** 2 / (s**2).sum(), abs=1e-12)


@given(
    st.integers(4, 20), st.integers(1, 4), st.integers(10, 5000), st.sampled_from([1e-9, 1, 1e6]), st.integers(0, 99)
)
def test_a_fit_reports_the_quality_of_its_own_factors(m, k, n, scale, seed):
    x = planted(m, k, n, seed, 0.05) * scale
    fit = te.fit_synergies(cycles_of(x), k)
    w, h = te.weights(fit)["weight"].to_numpy().reshape(k, m), values(te.activations(fit)).reshape(k, n)
    error = ((x - w.T @ h) ** 2).sum()
    totals = [(x**2).sum(), ((x.T - x.mean(axis=1)) ** 2).sum(), ((x - x.mean()) ** 2).sum()]
    assert te.vaf_curve(fit).select("vaf", "r2", "r2_grand").row(0) == pytest.approx(
        1 - error / np.array(totals), abs=1e-9
    )
    assert w.min() >= 0 and h.min() >= 0 and np.linalg.norm(w, axis=1) == pytest.approx(1)
    assert (np.diff(h.argmax(axis=1)) >= 0).all()
    assert fit["vaf"].item() <= (np.linalg.svd(x, compute_uv=False)[:k] ** 2).sum() / totals[0] + 1e-12


@pytest.mark.parametrize("rank", [3, 5])
def test_exact_data_are_fitted_exactly_even_above_their_rank(rank):
    assert te.fit_synergies(cycles_of(planted(9, 3, 1010, 0)), rank)["vaf"].item() > 1 - 1e-5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_no_worse_than_scikit_learn():
    from sklearn.decomposition import NMF

    x = planted(12, 7, 900, 1, 0.2)
    curve = te.vaf_curve(te.fit_synergies(cycles_of(x), 2, max_n=5))
    for k, vaf in curve.select("n_synergies", "vaf").iter_rows():
        error = min(NMF(k, init="random", max_iter=1000, random_state=s).fit(x.T).reconstruction_err_ for s in range(5))
        assert vaf > 1 - error**2 / (x**2).sum() - 1e-5


def test_simulated_weights_come_back():
    sim = te.simulate_cohort({"young": 4, "old": 4})
    cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events))
    both = te.weights(te.fit_synergies(cycles, 4)).join(sim.weights, on=["subject", "synergy", "muscle"])
    cosines = both.group_by("subject", "synergy").agg(pl.col("weight").dot("weight_right"))["weight"]
    assert len(cosines) == 32 and cosines.min() > 0.95


def test_merging_raises_vaf1():
    sim = te.simulate_cohort({"a": 5, "b": 5}, merging={"a": 0.1, "b": 0.5}, n_strides=5)
    scores = te.envelope(sim.emg).pipe(te.normalize_amplitude).pipe(te.vaf1).join(sim.subjects, on="subject")
    assert scores.select(pl.corr("vaf1", "merging")).item() > 0.9


def test_threshold_rules(cycles):
    one = cycles.filter(subject="S01")
    curve = te.vaf_curve(te.fit_synergies(one, max_n=6))
    vaf, r2 = curve["vaf"].to_numpy(), curve["r2"].to_numpy()
    expected = {
        te.threshold_rule(vaf=vaf[1]): 2,
        te.threshold_rule(vaf=vaf[1] + 1e-9): 3,
        te.threshold_rule(r2=r2[2]): 3,
        te.threshold_rule(vaf=0.9999, min_gain=0.05): 4,
    }
    assert [te.fit_synergies(one, rule)["n_synergies"].item() for rule in expected] == list(expected.values())
    with warns("no rank up to max_n met the rule"):
        assert te.fit_synergies(one, te.threshold_rule(vaf=0.999), max_n=2)["n_synergies"].item() == 2
    with refuses("between 0 and 1"):
        te.threshold_rule(vaf=90)


def test_a_fit_survives_parquet_joins_and_filters(cycles, tmp_path):
    fit = te.fit_synergies(cycles, 3)
    fit.write_parquet(tmp_path / "fit.parquet")
    back = pl.read_parquet(tmp_path / "fit.parquet").with_columns(age=40).filter(subject="S02")
    assert_frame_equal(te.weights(back).drop("age"), te.weights(fit).filter(subject="S02"))
    assert_frame_equal(te.tidy(fit), te.weights(fit))
    assert te.glance(fit).columns[2:] == ["n_synergies", "vaf", "r2", "vaf1", "n_muscles", "n_strides", "converged"]


def test_the_thread_count_does_not_matter(monkeypatch):
    code = "import tidyemg as te; print(te.weights(te.fit_synergies(te.datasets.simulated_cycles(3), 3)).rows())"
    monkeypatch.setenv("POLARS_MAX_THREADS", "1")
    alone = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, encoding="utf-8"
    ).stdout
    assert alone.strip() == str(te.weights(te.fit_synergies(te.datasets.simulated_cycles(3), 3)).rows())


@pytest.mark.parametrize("verb", [te.vaf1, te.fit_synergies])
def test_bad_envelopes(verb, cycles):
    lost = (pl.col("muscle") == "TA") & (pl.col("subject") == "S02")
    for bad, message in (
        (noise(), "subject A.*muscle SO, TA.*raw EMG"),
        (cycles.with_columns(value=pl.when(lost).then(0.2).otherwise("value")), "subject S02.*muscle TA is flat"),
        (cycles.filter(~(lost & (pl.col("stride") == 3))), "subject S02.*stride 3, muscle TA"),
        (cycles.filter(~(lost & (pl.col("percent") == 3))), "subject S02.*muscle TA is not sampled"),
        (cycles.filter(muscle="TA"), "at least two muscles"),
    ):
        with refuses(message):
            verb(bad)
    with warns("Clipped 1 slightly negative value"):
        verb(cycles.with_columns(cycles["value"].clone().scatter(0, -0.01)))


def test_more_synergies_than_muscles(cycles):
    with refuses("12 synergies cannot come from 11 muscles"):
        te.fit_synergies(cycles, 12)


def test_real_walking():
    strides = te.make_strides(te.read_events(real("walking/cycles/{subject}.txt")))
    with quiet():
        fit = te.studies.collimore2021.recipe(te.read_emg(real("walking/emg/{subject}.txt")), strides)
    assert te.vaf_curve(fit)["vaf"].to_list() == pytest.approx([0.594, 0.831, 0.925], abs=0.002)
    assert fit["n_synergies"].item() == 3


def test_real_running():
    assert te.studies.collimore2021.recipe(*running())["vaf1"].to_list() == pytest.approx([0.724, 0.661], abs=0.002)


def test_real_cohort():
    scores = te.vaf1(te.read_emg(real("cohort15/envelopes.csv"))).pipe(te.dmc, pl.lit(True))
    assert (scores["vaf1"].mean(), scores["vaf1"].std()) == pytest.approx((0.5906, 0.0705), abs=5e-5)
    assert (scores["dmc"].mean(), scores["dmc"].std()) == pytest.approx((100, 10))
