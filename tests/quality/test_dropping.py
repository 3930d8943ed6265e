"""Judging leads and strides, dropping what fails, and pooling what is left."""

import numpy as np
import polars as pl
import pytest
from helpers import messages, quiet, real, refuses, running, shuffled, signal, values, warns
from planted import EMG_FAULTS, stride_outcomes, warned_legs
from polars.testing import assert_frame_equal

import tidyemg as te

SIM = te.simulate_cohort(
    2, n_strides=8, muscles=["TA", "SO", "RF"], faults=["padding", "unplugged", "loose_lead"], seed=1
)
STRIDES = te.make_strides(SIM.events)
TRIALS = te.simulate_cohort(4, conditions={"trial": list("abc")}, n_strides=(1, 3), muscles=["TA", "SO", "RF", "BF"])


@pytest.mark.parametrize("n_strides", [(1, 3), 12])
@pytest.mark.parametrize("fault", EMG_FAULTS)
def test_planted_faults_are_dropped_and_little_else(fault, n_strides):
    rows = stride_outcomes(fault, 30, n_strides, seed=77)
    assert rows.filter(~pl.col("touched"))["flagged"].mean() < 0.02
    assert rows.filter("spoilt", ~pl.col("dropped")).height <= 0.03 * rows["spoilt"].sum()
    if fault in ("padding", "drift"):
        assert not rows["lead"].any()


@pytest.mark.parametrize("after", ["faint noise", "loud noise", "faint EMG", "jolts"])
def test_a_real_electrode_that_falls_off_early(after):
    emg, _ = running()
    emg, rng = emg.filter(subject="P0002", muscle="TA"), np.random.default_rng(0)
    strides = te.make_strides(te.read_events(real("running/cycles/P0002.csv"))).filter(pl.col("end") < 29.99)
    noise = emg["value"].std() * rng.normal(size=emg.height)
    jolts = np.repeat(rng.lognormal(2, 1.2, emg.height // 50 + 1), 50)[: emg.height]
    dead = {"faint noise": noise / 100, "loud noise": 3 * noise, "faint EMG": emg["value"] / 50, "jolts": noise * jolts}
    emg = emg.with_columns(value=pl.when(pl.col("time") < 12).then("value").otherwise(pl.Series(dead[after])))
    for flagged in (te.flag_strides(strides, emg)["flagged"], te.stride_quality(emg, strides)["flagged"]):
        assert not flagged.filter(strides["end"] < 12).any() and flagged.filter(strides["start"] > 12).all()


def test_rms_is_that_of_the_stride_without_its_offset():
    wave = 5 + np.sin(2 * np.pi * 200 * np.arange(9000) / 1000)
    rms = te.stride_quality(signal(subject="S01", TA=wave), STRIDES.filter(subject="S01").head(3))["rms"]
    assert rms.to_list() == pytest.approx([0.5**0.5] * 3, rel=0.005)


def test_drift_hides_neither_emg_nor_its_absence():
    clean = values(te.simulate_cohort(1, n_strides=10).emg, muscle="TA")
    drift = 40 * clean.std() * (2 + np.sin(np.arange(len(clean)) / 900))
    x = signal(good=clean + drift, noise=np.random.default_rng(0).normal(0, clean.std(), len(clean)) + drift)
    assert te.check_quality(x)["reason"].to_list() == [None, "noise only"]
    assert values(te.envelope(x), muscle="good")[500:-500] == pytest.approx(
        values(te.envelope(signal(a=clean)))[500:-500], abs=1e-4
    )


def test_artefacts_beside_a_stride_or_in_most_and_a_jump_or_a_long_rest():
    sim = te.simulate_cohort(1, n_strides=12, muscles=["SO"])
    clean, strides, time = values(sim.emg), te.make_strides(sim.events), sim.emg["time"].to_numpy()
    rng, start = np.random.default_rng(0), strides["start"].to_numpy()

    def flagged(spoilt):
        return te.stride_quality(signal(subject="S01", SO=spoilt), strides).filter("flagged")["stride"].to_list()

    def jolts(times, size):
        inside = (np.abs(time[:, None] - times) < 0.025).any(axis=1)
        return clean + size * clean.max() * inside * rng.normal(size=len(time))

    assert flagged(jolts(start[[0, 7]] - 0.055, 20)) == [1, 7, 8]
    assert flagged(jolts(start[[0, 2, 3, 5, 6, 8, 9, 11]] + 0.5, 4)) == [1, 3, 4, 6, 7, 9, 10, 12]
    assert flagged(clean + 100 * clean.max() * (time > start[4] + 0.5)) == [5]
    rested = np.r_[clean[:4000], 0.01 * clean.std() * rng.normal(size=90_000)]
    assert not te.check_quality(signal(SO=rested))["flagged"].item()


def test_each_way_to_drop_leaves_the_same_strides():
    leads, checks, keys = (
        te.check_quality(SIM.emg),
        te.stride_quality(SIM.emg, STRIDES),
        ["subject", "muscle", "stride"],
    )
    good = checks.filter(~pl.col("flagged")).select(keys)
    assert set(checks["reason"]) == {None, "padding", "noise only", "artefact"}
    with warns("Dropped 2 leads|Cut the padding off 2 recordings"):
        kept = te.drop_flagged(SIM.emg, leads)
    assert kept.n_unique(keys[:2]) == 4 and (kept["value"] != 0).all()
    with quiet():
        late = te.drop_flagged(te.normalize_time(te.envelope(SIM.emg), STRIDES), checks, leads)
        early = te.drop_flagged(te.normalize_time(te.envelope(kept), STRIDES), checks)
        whole = te.drop_flagged(STRIDES, checks, leads)
    for cycles in (late, early):
        assert_frame_equal(cycles.select(keys).unique(maintain_order=True), good)
    assert set(whole.select("subject", "stride").rows()) == set(
        good.group_by("subject", "stride").len().filter(len=2).drop("len").rows()
    )


def test_flagged_strides_drop_themselves_or_their_cycles():
    late = STRIDES.with_columns(end=pl.col("end") + 0.5 * (pl.col("stride") == 3))
    flags = te.flag_strides(late)
    leads = te.check_quality(SIM.emg).with_columns(flagged=False, padded=False)
    for x, checks in ((flags, []), (flags, [leads]), (te.normalize_time(SIM.emg, late), [flags])):
        with warns("Dropped 2 strides that were flagged: S01 3 .odd duration"):
            assert 3 not in te.drop_flagged(x, *checks)["stride"]


def test_checks_that_do_not_fit():
    leads, trials = te.check_quality(SIM.emg), te.make_strides(TRIALS.events)
    pooled = te.pool_trials(te.normalize_time(TRIALS.emg, trials))
    for arguments, message in (
        ((SIM.emg, te.stride_quality(SIM.emg, STRIDES)), "cannot lose strides"),
        ((SIM.emg,), "Pass the result"),
        ((SIM.emg, leads.with_columns(pl.col("muscle").str.to_lowercase())), "no row for any"),
        ((SIM.emg, leads.with_columns(flagged=True)), "Everything is flagged"),
        ((pooled, te.stride_quality(TRIALS.emg, trials)), "`trial`.*before pool_trials"),
        ((pooled, te.stride_quality(TRIALS.emg, trials).filter(trial="b")), "`trial`"),
    ):
        with refuses(message), quiet():
            te.drop_flagged(*arguments)
    with messages() as said:
        te.drop_flagged(te.envelope(SIM.emg), leads.filter(subject="S01"))
    assert any("no check has a row for: subject S02" in text for text in said) and any("padded" in t for t in said)


def test_pooled_trials_are_one_recording(tmp_path):
    strides = te.make_strides(TRIALS.events)
    cycles = te.envelope(TRIALS.emg).pipe(te.normalize_time, strides)
    pooled = te.pool_trials(shuffled(cycles))
    assert pooled.columns == [c for c in cycles.columns if c != "trial"]
    assert_frame_equal(
        pooled.drop("stride"), cycles.sort("subject", "muscle", maintain_order=True).drop("trial", "stride")
    )
    scaled, n = te.normalize_amplitude(pooled), strides.group_by("subject", maintain_order=True).len()["len"].to_list()
    scores = te.dmc_interval(scaled, pl.lit(True))
    assert scores["n_strides"].to_list() == n and (scores["conf_low"] < scores["conf_high"]).all()
    windows = te.cut_windows(te.rectify(TRIALS.emg), strides, {"a": (0, 0.2), "b": (0.2, 0.4)}).pipe(te.pool_trials)
    assert (
        te.coherence(windows, [("TA", "SO")], limit="nominal").filter(frequency=0, window="b")["n_segments"].to_list()
        == n
    )
    groups = scaled.filter(muscle="TA").with_columns(group=pl.col("subject") < "S03")
    assert te.spm_test(groups, "value ~ group")["n"].item() == 4
    checks = te.stride_quality(TRIALS.emg, strides)
    page = te.report_person(
        scaled.filter(subject="S01"), te.make_norms(scores, ""), tmp_path / "p.html", strides=checks
    )
    assert page["n_strides"].item() == n[0]


def test_a_stride_keeps_one_number_where_a_muscle_lacks_it():
    cycles = te.normalize_time(TRIALS.emg, te.make_strides(TRIALS.events))
    pooled = te.pool_trials(cycles.filter((pl.col("muscle") != "TA") | (pl.col("trial") != "a")))
    assert_frame_equal(
        pooled, te.pool_trials(cycles).join(pooled, on=["subject", "muscle", "time", "value"], how="semi")
    )
    with warns("`speed` also differs"):
        te.pool_trials(cycles.with_columns(speed=pl.struct("subject", "trial").rank("dense") / 10))
    with warns("Pool first"):
        te.pool_trials(te.normalize_amplitude(te.rectify(cycles)))
    with refuses("needs cycles or windows"):
        te.pool_trials(TRIALS.emg)
    with refuses("mix values in"):
        te.pool_trials(cycles.with_columns(unit=pl.when(trial="a").then(pl.lit("V")).otherwise("unit")))


def test_one_short_leg_gets_nulls_and_spares_the_rest(tmp_path):
    sim = te.simulate_cohort(3, n_strides=6, muscles=["TA", "SO", "RF"], both_legs=True)
    strides, short = te.make_strides(sim.events), (pl.col("subject") == "S02") & (pl.col("side") == "left")
    strides = strides.filter(~short | (pl.col("stride") == 1))
    cycles = te.envelope(sim.emg).pipe(te.normalize_time, strides).pipe(te.normalize_amplitude)
    windows = te.cut_windows(te.rectify(sim.emg), strides, {"w": (0, 0.2)})
    for verb, x, column in (
        (lambda x: te.dmc_interval(x, pl.lit(True), by="side"), cycles, "conf_low"),
        (lambda x: te.fit_synergies(x, te.cross_validation_rule()), cycles, "n_synergies"),
        (lambda x: te.activation_variance(x, "strides"), cycles, "variance"),
        (te.lyapunov_exponent, cycles, "lyapunov"),
        (lambda x: te.band_area(te.coherence(x)), windows, "area"),
        (te.shuffled_coherence, windows, "limit"),
        (te.cumulant, windows, "crosstalk"),
    ):
        with warns("subject S02, side left"):
            found = verb(x)
        assert found.select((pl.col(column).is_null() == short).all()).item() and found[column].has_nulls()
    with warns("S02, side left"):
        pooled = te.pool_coherence(te.coherence(windows, [("TA", "SO")]), "side")
        assert te.stride_reliability(cycles, pl.lit(True), by="side")["n"].unique().sort().to_list() == [2, 3]
        norms = te.make_norms(te.vaf1(cycles), "", by="side")
        te.report_person(cycles.filter(subject="S02"), norms, tmp_path / "p.html")
    assert pooled.filter(frequency=0)["n_subjects"].to_list() == [2, 3]
    assert "no interval" in (tmp_path / "p.html").read_text(encoding="utf-8")
    with warns("fewer than three"):
        alone = te.report_person(cycles.filter(short), norms, tmp_path / "p.html")
    assert alone["dmc"].item() == te.dmc(cycles.filter(short), norms)["dmc"].item() and alone["conf_low"].item() is None
    with warns("Left out 3 series|runs past"):
        ended = sim.emg.filter(~short | (pl.col("time") < 1))
        assert te.normalize_time(ended, strides).n_unique(["subject", "side"]) == 5


@pytest.fixture(scope="module")
def children():
    files = real("children/{subject}/{task}/*.c3d")
    labels = [f"{side} {muscle}" for side in "LR" for muscle in ("Rect", "Hams", "Gast", "Tib Ant")]
    emg = te.standardize_muscles(te.read_emg(files, muscles=labels))
    strides = te.make_strides(te.events_from_markers(te.read_channels(files, kind="marker")))
    return emg, strides, pl.read_csv(real("children/wired.csv")).with_columns(wired=True)


def test_the_real_childrens_dead_leads(children):
    emg, _, wired = children
    leads = te.check_quality(emg).join(wired, on=["subject", "side"], how="left")
    good = leads["wired"].fill_null(False) & ~((leads["subject"] == "HC050A") & (leads["muscle"] == "hamstrings"))
    assert good.sum() == 78 and (leads["flagged"] != good).all()


def test_the_synergy_verbs_warn_of_the_real_dead_legs(children):
    emg, strides, wired = children
    legs = warned_legs(emg, strides).join(wired, on=["subject", "side"], how="left")
    # The one dead leg that passes has a single stride, in which the end of the padding looks like a burst.
    assert legs.filter(pl.col("wired").is_null(), ~pl.col("warned")).rows() == [
        ("HC036A", "Straight", "right", False, None)
    ]
    assert not legs.filter("wired", pl.col("subject") != "HC050A")["warned"].any()


def test_steady_hum_flags_its_lead_and_none_of_the_strides():
    sim = te.simulate_cohort(1, muscles=["SO"], n_strides=10)
    hum = 1.5 * pl.col("value").std() * (2 * np.pi * 50 * pl.col("time")).sin()
    emg = sim.emg.with_columns(pl.col("value") + hum)
    assert te.check_quality(emg)["reason"].item() == "hum"
    assert not te.flag_strides(te.make_strides(sim.events), emg)["flagged"].any()
