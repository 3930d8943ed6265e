"""What holds for every statistical verb, and the guards against the classic mistakes."""

import numpy as np
import polars as pl
import pytest
from helpers import CHILDREN, FATIGUE, TRIAL, cautioned, refuses, shuffled, warns
from polars.testing import assert_frame_equal

import tidyemg as te
from tidyemg.stats.running.results import CORE, VOCABULARY

pytestmark = [cautioned, pytest.mark.filterwarnings("ignore:.*expected counts")]
K = CHILDREN.drop("torque").with_columns(twin=pl.col("vaf1") * 2, also=pl.col("impaired"))
K = K.with_columns(grade=(pl.col("speed") * 10).ceil(), rank=(pl.col("speed") * 5).ceil())
SLOW = FATIGUE.filter(speed="slow").with_columns(twin=pl.col("beta") * 2)
# verb: data, formula, a second outcome, options, other options
BETWEEN = {
    "t_test": (K, "vaf1 ~ group", "twin", {}, {"equal_var": True, "adjust": "none"}),
    "wilcox_test": (K, "vaf1 ~ group", "twin", {}, {"correct": False}),
    "kruskal_test": (K, "vaf1 ~ group", "twin", {}, {}),
    "dunn_test": (K, "vaf1 ~ group", "twin", {}, {"adjust": "BH"}),
    "shapiro_test": (K, "vaf1", "twin", {}, {}),
    "levene_test": (K, "vaf1 ~ group", "twin", {}, {"center": "mean"}),
    "chisq_test": (K, "impaired ~ sex", "also", {}, {"correct": False}),
    "fisher_test": (K, "impaired ~ group", "also", {}, {}),
    "cor_test": (K, "vaf1 ~ speed", "twin", {}, {"method": "kendall"}),
    "anova_test": (K, "vaf1 ~ group * sex", "twin", {}, {}),
    "contrast_test": (K, "vaf1 ~ group", "twin", {"compare": "group"}, {"adjust": "tukey"}),
    "roc_auc": (K, "impaired ~ vaf1", "also", {}, {"direction": "lower"}),
    "roc_curve": (K, "impaired ~ vaf1", "also", {}, {"thresholds": [0.6]}),
    "fit_linear": (K, "vaf1 ~ group", "twin", {}, {}),
    "fit_logistic": (K, "impaired ~ vaf1", "also", {}, {"firth": True}),
    "fit_multinomial": (K, "impaired ~ vaf1", "also", {}, {"reference": "yes"}),
    "fit_ordinal": (K, "grade ~ vaf1", "rank", {}, {}),
    "fit_glm": (K, "grade ~ vaf1", "rank", {}, {"family": "gamma"}),
    "equivalence_test": (K, "vaf1 ~ group", "twin", {"bound": 0.1}, {"equal_var": True}),
    "bayes_factor": (K, "vaf1 ~ group", "twin", {}, {"prior": 1}),
    "anova_test Welch": (K, "vaf1 ~ group", "twin", {"equal_var": False}, {"equal_var": True}),
    "contrast_test Welch": (K, "vaf1 ~ group", "twin", {"compare": "group", "equal_var": False}, {"equal_var": True}),
    "roc_auc compared": (K, "impaired ~ vaf1 + I(-speed)", "also", {"compare": True}, {"compare": False}),
}
WITHIN = {
    "t_test paired": (SLOW, "beta ~ time", "twin", {"paired": True}, {"paired": False, "subject": None}),
    "wilcox_test paired": (SLOW, "beta ~ time", "twin", {"paired": True}, {"paired": False, "subject": None}),
    "friedman_test": (SLOW, "beta ~ time", "twin", {}, {}),
    "anova_test within": (SLOW, "beta ~ age * time", "twin", {"within": "time"}, {"within": None, "subject": None}),
    "contrast_test within": (SLOW, "beta ~ age * time", "twin", {"within": "time", "compare": "time"}, {}),
    "icc": (SLOW, "beta ~ time", "twin", {}, {"kind": "oneway"}),
    "bland_altman": (SLOW, "beta ~ time", "twin", {}, {"coverage": 0.9}),
    "change_scores": (SLOW, "beta ~ time", "twin", {"before": "before", "after": "after"}, {}),
}
EVERY = BETWEEN | WITHIN
EVERY |= {
    "describe": (K, "vaf1", "twin", {}, {}),
    "cor_test repeated": (TRIAL.with_columns(twin=pl.col("y") * 2), "y ~ stride", "twin", {"repeated": True}, {}),
    "fit_mixed": (SLOW, "beta ~ time + (1|subject)", "twin", {}, {"reml": False}),
}


def run(name, data=None, formula=None, **more):
    frame, own, _, options, _ = EVERY[name]
    return getattr(te, name.split()[0])(frame if data is None else data, formula or own, **(options | more))


@pytest.mark.parametrize("name", EVERY)
def test_fixed_columns_and_indifference_to_row_order(name):
    data, formula, second, _, other = EVERY[name]
    result = run(name)
    assert_frame_equal(run(name, shuffled(data)), result, check_exact=True)
    assert run(name, **other).schema == result.schema
    if "_test" in name or name in ("icc", "roc_auc"):
        assert set(CORE) <= set(result.columns) and result["effect_size"].null_count() == 0
        assert list(result.schema.items()) == [item for item in VOCABULARY.items() if item[0] in result.columns]
    sites = pl.concat(data.with_columns(site=pl.lit(site, pl.Int8)) for site in (2, 1))
    both = run(name, sites, f"{second} + {formula}", by="site")
    assert both.schema["site"] == pl.Int8 and both.height == 4 * result.height
    assert_frame_equal(
        te.glance(both.filter(site=2, outcome=formula.split()[0])).drop("site", "formula", strict=False),
        te.glance(result).drop("formula", strict=False),
    )


@pytest.mark.parametrize("name", BETWEEN)
def test_strides_are_not_subjects(name):
    strides = pl.concat([K] * 10)
    with refuses(r"48 subjects have several rows each \(S01 has 10\).*subject=None"):
        run(name, strides)
    assert run(name, strides, subject=None).height


@pytest.mark.parametrize("name", WITHIN)
def test_repeated_designs_match_on_subject(name):
    hole = (pl.col("subject") == "P07") & (pl.col("time") == "after")
    without, options = run(name, SLOW.filter(pl.col("subject") != "P07")), {"complete": True} if name == "icc" else {}
    for data in (
        SLOW.filter(~hole),
        *(SLOW.with_columns(beta=pl.when(hole).then(x).otherwise("beta")) for x in (None, np.nan)),
    ):
        with warns("Dropped") as caught:
            assert_frame_equal(run(name, data, **options), without)
        assert any("P07" in str(warning.message) for warning in caught)
    with refuses("doubled.*subject P07, time after"):
        run(name, pl.concat([SLOW, SLOW.filter(hole)]))


def test_only_a_models_own_columns_drop_rows():
    assert te.fit_linear(CHILDREN, "vaf1 ~ speed")["n"].item() == 48
    with warns("Dropped 2 rows"):
        assert te.fit_linear(CHILDREN.fill_null(np.nan), "vaf1 ~ torque")["n"].item() == 46
    with warns("Dropped 2 rows"):
        assert te.cor_test(CHILDREN, "vaf1 ~ speed + torque")["n"].to_list() == [48, 46]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: te.fit_linear(K, "speed ~ vaf1 + twin"), "`twin` is collinear with `vaf1`"),
        (lambda: te.fit_linear(K.with_columns(y=1), "y ~ vaf1"), "`y` is constant"),
        (lambda: te.t_test(K.filter(group="CP"), "vaf1 ~ group"), "single level, CP"),
        (lambda: te.t_test(K, "vaf1 ~ group", paired=True), "between subjects"),
        (lambda: te.t_test(K, "vaf ~ group"), "Did you mean `vaf1`"),
        (lambda: te.t_test(K, "sex ~ group"), "`sex` must hold numbers"),
        (lambda: te.t_test(K, "vaf1 ~ group + sex"), "one variable on the right"),
        (lambda: te.t_test(K, "vaf1 ~ group", adjust="sidak"), "one of 'holm'"),
        (lambda: te.fit_logistic(K, "group ~ vaf1"), "3 levels"),
        (lambda: te.fit_logistic(K, "sex ~ vaf1", event="X"), "not a level"),
        (lambda: te.fit_linear(K, "vaf1 ~ speed + (1 | group)"), "only fit_mixed"),
        (lambda: te.fit_mixed(FATIGUE, "beta ~ age + (1 | speed)"), r"add \(1 \| subject\)"),
        (lambda: te.fit_linear(K, "log(vaf1) ~ print(speed)"), "not available"),
        (lambda: te.fit_linear(K.with_columns(z=0), "log(z) ~ speed"), "not finite"),
        (lambda: te.fit_linear(K, "vaf1 ~ {speed}"), "Cannot read"),
        (lambda: te.anova_test(SLOW, "beta ~ age * time"), "within="),
        (lambda: te.anova_test(FATIGUE, "beta ~ speed * time", within="time"), "`speed` changes within"),
        (lambda: te.anova_test(K, "vaf1 ~ speed"), "covariates="),
        (lambda: te.compare_models(te.fit_linear(K, "vaf1 ~ sex"), te.fit_linear(K, "vaf1 ~ speed")), "not nested"),
        (lambda: te.compare_models(te.fit_linear(K[1:], "vaf1 ~ 1"), te.fit_linear(K, "vaf1 ~ sex")), "different rows"),
        (lambda: te.predict(te.fit_linear(K, "vaf1 ~ sex"), pl.DataFrame({"sex": ["X"]})), "level X"),
        (lambda: te.tidy(K), "not a fit"),
    ],
)
def test_mistakes_are_named(call, message):
    with refuses(message):
        call()


def test_small_expected_counts_point_to_fisher():
    with warns("expected counts below 5.*fisher_test"):
        te.chisq_test(K.head(14), "sex ~ group")


def test_any_name_works_in_backticks_and_is_never_run(tmp_path):
    trap = f"open({str(tmp_path / 'ran')!r}, 'w') ~ | +"
    odd = K.rename({"vaf1": "âge à l'entrée", "speed": trap, "group": "gruppé"})
    ours, plain = (
        te.tidy(te.fit_linear(*a))
        for a in ((odd, f"`âge à l'entrée` ~ `{trap}` * gruppé"), (K, "vaf1 ~ speed * group"))
    )
    assert ours["estimate"].to_list() == pytest.approx(plain["estimate"].to_list())
    assert ours["term"][1] == trap and not (tmp_path / "ran").exists()


def test_levels_follow_an_enum():
    ordered = K.with_columns(pl.col("group").cast(pl.Enum(["TD", "unused", "DMD", "CP"])))
    assert te.t_test(ordered, "vaf1 ~ group").select("group1", "group2").rows() == [
        ("TD", "DMD"),
        ("TD", "CP"),
        ("DMD", "CP"),
    ]
    assert te.fit_multinomial(ordered, "group ~ vaf1")["reference"].item() == "TD"


def test_adjustment_families():
    tests = te.t_test(K, "vaf1 + speed ~ group", adjust="bonferroni")
    assert_frame_equal(te.adjust_p(tests, "bonferroni", by="outcome"), tests)
    assert te.adjust_p(tests, "bonferroni")["p_adjusted"].to_list() == (tests["p_value"] * 6).clip(0, 1).to_list()


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: te.fit_logistic(K, "separated ~ vaf1 + speed"), "separation.*firth=True.*by `speed`"),
        (
            lambda: te.fit_logistic(K.with_columns(y=(pl.col("group") == "CP") | (pl.col("sex") == "M")), "y ~ group"),
            "by `group`",
        ),
        (
            lambda: te.fit_multinomial(K.with_columns(x=pl.col("group") == "TD"), "group ~ x + speed"),
            "separation.*by `x`",
        ),
        (lambda: te.fit_multinomial(K.with_columns(y=pl.col("speed").rank() // 17), "y ~ speed"), "by `speed`"),
    ],
)
def test_separation_is_named_and_marked(fit, message):
    with warns(message) as caught:
        result = fit()
    assert len(caught) == 1 and not result["converged"].item()
    assert te.lr_test(result)["p_value"].is_finite().all() and te.tidy(result)["std_error"].max() > 100
