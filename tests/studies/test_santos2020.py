import numpy as np
import polars as pl
import pytest
from helpers import cautioned, refuses, running
from polars.testing import assert_frame_equal
from scipy import signal

import tidyemg as te
from tidyemg.studies import santos2020

pytestmark = cautioned


def test_the_planted_interaction_is_found():
    sim = santos2020.simulate(10, n_strides=60)
    emg = sim.emg.filter(pl.col("muscle").is_in(["GL", "SO"]))
    anova = santos2020.recipe(emg, sim.channels.filter(channel="force_z"), pairs=[("GL", "SO")], n_strides=60)
    assert anova.filter(term="group:session")["p_value"].max() < 0.01


def test_null_cohorts_are_rejected_one_time_in_twenty():
    """200 small cohorts, simulated as one large one and then dealt out."""
    design = {"muscles": ["GL", "SO"], "beta": {("GL", "SO"): 0.3}, "conditions": {"session": ["before", "after"]}}
    sim = te.simulate_cohort(1200, n_strides=5, rate=200, **design)
    areas = (
        te.rectify(sim.emg)
        .pipe(te.cut_windows, te.make_strides(sim.events), {"w": (0.05, 0.4)})
        .pipe(te.coherence)
        .pipe(te.band_area)
    )
    dealt = sim.subjects.with_columns(cohort=np.arange(1200) // 6, group=np.arange(1200) % 2)
    anova = te.anova_test(areas.join(dealt, on="subject"), "area ~ group * session", within="session", by="cohort")
    assert (anova["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)


def test_the_printed_numbers():
    table = santos2020.reproduce()
    assert table.filter(basis="F")["agrees"].to_list() == [True] * 12
    assert table.filter(variable="stride_length", quantity="t").row(0)[-3:] == (
        2.11,
        pytest.approx(2.62, abs=0.005),
        False,
    )
    ratios = table.filter(quantity="F").select("basis", pl.col("computed") / pl.col("published"))
    assert ratios.filter(basis="means and SDs")["computed"].to_list() == pytest.approx([1, 1], abs=0.05)
    assert ratios.filter(basis="means and SEs")["computed"].max() < 0.1
    assert table.filter(basis="power").select("published", pl.col("computed").round()).rows() == [(55, 56), (79, 81)]


def test_the_pairs_are_found_under_standard_names():
    sim = santos2020.simulate(2, n_strides=5)
    force = sim.channels.filter(channel="force_z")
    coded, standard = (santos2020.recipe(emg, force, n_strides=5) for emg in (sim.emg, te.standardize_muscles(sim.emg)))
    assert_frame_equal(standard, coded)


def assert_amplitudes_are_direct(emg, strides):
    """Against SciPy: a band-pass of total order 4, and the mean of each stride's largest sample."""
    band = signal.butter(2, [20, 450], "bandpass", fs=1000, output="sos")
    for row in santos2020.amplitudes(emg, strides).filter(window="early_stance").iter_rows(named=True):
        time, raw = emg.filter(subject=row["subject"], muscle=row["muscle"]).select("time", "value").to_numpy().T
        x = np.abs(signal.hilbert(signal.sosfiltfilt(band, raw)))
        spans = strides.filter(subject=row["subject"]).select("start", "end").rows()
        peak = np.mean([x[(time >= start) & (time < end)].max() for start, end in spans])
        firsts = [round((start + 0.05 - time[0]) * 1000) for start, _ in spans]
        rms = np.mean([np.sqrt(np.mean(x[first : first + 350] ** 2)) for first in firsts])
        assert row["rms_percent"] == pytest.approx(100 * rms / peak, rel=1e-6)


def test_amplitudes_are_those_of_a_direct_computation_and_need_no_session():
    sim = te.simulate_cohort(1, muscles=["GL", "SO"], n_strides=5)
    assert_amplitudes_are_direct(sim.emg, te.make_strides(sim.events))
    with refuses('"before", but the sessions are pre'):
        santos2020.amplitudes(sim.emg.with_columns(session=pl.lit("pre")), te.make_strides(sim.events))


def test_amplitudes_of_real_runners_are_those_of_a_direct_computation():
    assert_amplitudes_are_direct(*running())
