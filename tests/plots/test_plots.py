"""Every figure, with 2 and with 40 subjects: it has axis labels, and no text overlaps or leaves the page."""

import polars as pl
import pytest
from figures import assert_readable, data, texts
from helpers import FATIGUE, cautioned, quiet

import tidyemg as te

pytestmark = cautioned
ALL, FEW = pl.lit(True), pl.col("subject") < "S05"


PEOPLE = te.datasets.collimore2021().with_columns(old=pl.col("age") > 60)
PAIRS = [("GM", "SO"), ("TA", "SO")]
BY_SIZE = {
    "signal": lambda d: te.plot_signal(
        d.emg, te.flag_strides(d.strides), quality=te.check_quality(d.emg, min_modulation=12)
    ),
    "cycles": lambda d: te.plot_cycles(d.cycles, color="group"),
    "weights": lambda d: te.plot_weights(d.fit, color="group"),
    "clusters": lambda d: te.plot_weights(d.clusters, color="group"),
    "activations": lambda d: te.plot_activations(d.fit, color="subject"),
    "vaf_curve": lambda d: te.plot_vaf_curve(d.fit, color="group"),
    "shares": lambda d: te.plot_shares(te.cluster_shares(d.clusters)),
    "dmc": lambda d: te.plot_dmc(d.fit),
    "dmc_interval": lambda d: te.plot_dmc_interval(te.dmc_interval(d.cycles, ALL, draws=100), color="group"),
    "stride_reliability": lambda d: te.plot_stride_reliability(te.stride_reliability(d.cycles, ALL, draws=100)),
    "muscle_influence": lambda d: te.plot_muscle_influence(te.muscle_influence(d.cycles, ALL)),
    "coherence": lambda d: te.plot_coherence(te.coherence(d.windows, PAIRS), color="group"),
    "cumulant": lambda d: te.plot_cumulant(te.cumulant(d.windows, PAIRS)),
    "spectrum": lambda d: te.plot_spectrum(te.power_spectrum(d.emg, segment=128), color="group"),
    "bursts": lambda d: te.plot_bursts(te.find_bursts(d.emg.filter(FEW)), d.strides),
    "spinal map": lambda d: te.plot_spinal_map(te.spinal_map(d.cycles, chart={"GM": {"S1": 1}}), facet="group"),
    "groups": lambda d: te.plot_groups(d.fit, "vaf + r2 ~ group"),
    "scatter": lambda d: te.plot_scatter(d.fit, "dmc ~ vaf", color="group"),
}
FIXED = {
    "brackets": lambda: te.plot_groups(PEOPLE, "age ~ subgroup", tests=te.t_test(PEOPLE, "age ~ subgroup")),
    "forest": lambda: te.plot_forest(te.t_test(PEOPLE, "dmc + age ~ subgroup")),
    "forest of effects": lambda: te.plot_forest(te.anova_test(PEOPLE, "dmc ~ subgroup * sex")),
    "roc": lambda: te.plot_roc(te.roc_curve(PEOPLE, "old ~ dmc + n_synergies")),
    "means": lambda: te.plot_means(te.marginal_means(te.fit_linear(PEOPLE, "dmc ~ sex + subgroup"), "sex * subgroup")),
    "diagnostics": lambda: te.plot_model(te.fit_linear(PEOPLE, "dmc ~ age")),
    "agreement": lambda: te.plot_bland_altman(FATIGUE, "beta ~ time", facet="speed"),
    "corridors": lambda: te.plot_cycles(data(2).cycles, corridors=te.make_corridors(data(40).cycles, by=[])),
    "intervals of weights": lambda: te.plot_weights(te.synergy_interval(data(2).cycles, 3), color="subject"),
    "loadings": lambda: te.plot_loadings(te.fit_space_by_time(data(2).cycles, 3, 4)),
    "coherence map": lambda: te.plot_coherence_map(
        te.coherence_map(data(2).emg, data(2).strides, PAIRS, span=(0, 0.6))
    ),
    "spm": lambda: te.plot_spm(te.spm_test(data(40).cycles, "value ~ group", by="muscle")),
    "effect curves": lambda: te.plot_effect_curves(
        te.effect_curves(te.spm_test(data(40).cycles, "value ~ group", by="muscle"))
    ),
    "components": lambda: te.plot_components(te.fit_pca(data(40).cycles.filter(muscle="TA"), 3)),
    "multiverse": lambda: te.plot_multiverse(
        te.multiverse(PEOPLE, lambda d, adjust: te.t_test(d, "dmc ~ old", adjust=adjust), {"adjust": ["holm", "BH"]}),
        "estimate",
        "adjust",
    ),
}


@pytest.mark.parametrize("name", BY_SIZE)
@pytest.mark.parametrize("n", [2, 40])
def test_with_few_and_many_subjects(name, n):
    assert_readable(BY_SIZE[name](data(n)))


@pytest.mark.parametrize("name", FIXED)
def test_figures_of_results(name):
    with quiet():
        assert_readable(FIXED[name]())


def test_a_band_is_the_sd_of_the_subjects_means():
    cycles = data(40).cycles
    means = cycles.filter(muscle="TA", percent=70).group_by("subject").agg(pl.col("value").mean())["value"]
    row = te.plot_cycles(cycles).data.query("panel == 'TA' and percent == 70").iloc[0]
    assert (row["mean"], row["high"] - row["mean"]) == pytest.approx((means.mean(), means.std()))


def test_names_and_values_stay_text(tmp_path):
    trap = f"open({str(tmp_path / 'ran')!r}, 'w')"
    d = PEOPLE.rename({"dmc": trap}).with_columns(pl.col("subgroup").replace("YA", "$\\bad{$"))
    _, found = texts(te.plot_groups(d, f"`{trap}` ~ subgroup"))
    assert trap in dict(found) and not (tmp_path / "ran").exists()


def test_the_cumulant_is_drawn_in_multiples_of_the_limit_at_each_lag():
    density = pl.DataFrame({"lag": [-0.001, 0.0, 0.001], "cumulant": [1.0, 4.0, 1.0], "limit": [1.0, 4.0, 2.0]})
    drawn = te.plot_cumulant(density.with_columns(pair=pl.lit("a-b"), crosstalk=False)).data
    assert list(drawn["y"]) == [1, 1, 0.5]
