"""Every statistical verb against R's answers in tests/reference."""

import json

import polars as pl
import pytest
from helpers import CHILDREN as K
from helpers import FATIGUE as F
from helpers import REFERENCE, cautioned

import tidyemg as te

pytestmark = cautioned
EXPECTED = {
    name: case["rows"]
    for name, case in json.loads((REFERENCE / "expected.json").read_text(encoding="utf-8"))["cases"].items()
}
MORE = json.loads((REFERENCE / "more.json").read_text(encoding="utf-8"))
SLOW = F.filter(speed="slow")
WIDE = SLOW.pivot("time", index="subject", values="beta").sort("subject")
TWO = K.filter(pl.col("group") != "DMD")
HEAVY = K.with_columns(heavy=pl.col("torque") > 0.7)
UNEVEN = F.filter(~(pl.col("subject").is_in(["P01", "P05"]) & (pl.col("speed") == "fast")))
REPEATED = {"formula": "beta ~ age * time * speed", "within": ["time", "speed"]}
LINEAR, LOGIT = "vaf1 ~ group * speed + log(torque)", "impaired ~ vaf1 + torque"
POLY = "vaf1 ~ poly(speed, 2) + scale(torque)"
PACED = UNEVEN.with_columns(pace=pl.col("speed").replace_strict({"slow": 1, "normal": 2, "fast": 3}))
RANDOM = {"intercept": "(1 | subject)", "slope": "(1 + time | subject)", "nested": "(1 | subject/speed)"}


def mixed(name):
    return te.fit_mixed(UNEVEN, f"beta ~ age * time + {RANDOM[name]}")


CALLS = {
    "kruskal": lambda: te.kruskal_test(K, "vaf1 ~ group"),
    "wilcox_ties": lambda: te.wilcox_test(K, "vaf1 ~ group", adjust="bonferroni"),
    "wilcox_exact": lambda: te.wilcox_test(K, "speed ~ group"),
    "wilcox_spss": lambda: te.wilcox_test(K, "vaf1 ~ group", exact=False, correct=False, adjust="bonferroni"),
    "welch": lambda: te.t_test(K, "torque ~ group"),
    "dunn": lambda: te.dunn_test(K, "vaf1 ~ group"),
    "spearman_by_group": lambda: te.cor_test(K, "vaf1 ~ torque", method="spearman", by="group"),
    "shapiro": lambda: te.shapiro_test(K, "speed"),
    "chisq_3x2": lambda: te.chisq_test(K, "group ~ impaired"),
    "chisq_2x2": lambda: te.chisq_test(K, "sex ~ impaired"),
    "fisher_3x2": lambda: te.fisher_test(K, "group ~ impaired"),
    "logistic": lambda: te.tidy(te.fit_logistic(K, LOGIT)),
    "firth": lambda: te.tidy(te.fit_logistic(K, "separated ~ speed", firth=True)),
    "multinomial": lambda: te.tidy(te.fit_multinomial(K, "group ~ vaf1 + speed", reference="TD")),
    "auc": lambda: te.roc_auc(K, "impaired ~ vaf1"),
    "paired_t": lambda: te.t_test(SLOW, "beta ~ time", paired=True),
    "mixed_2x2": lambda: te.anova_test(SLOW, "beta ~ age * time", within=["time"]),
    "mixed_2x2x3": lambda: te.anova_test(F, **REPEATED),
    "friedman": lambda: te.friedman_test(F.filter(time="before"), "beta ~ speed | subject"),
    "t_one": lambda: te.t_test(K, "speed ~ 1", mu=0.4),
    "t_student_less": lambda: te.t_test(TWO, "speed ~ group", equal_var=True, alternative="less"),
    "t_effect": lambda: te.t_test(TWO, "speed ~ group"),
    "t_paired_effect": lambda: te.t_test(SLOW, "beta ~ time", paired=True),
    "wilcox_interval": lambda: te.wilcox_test(TWO, "speed ~ group"),
    "wilcox_paired": lambda: te.wilcox_test(SLOW, "beta ~ time", paired=True),
    "wilcox_one_ties": lambda: te.wilcox_test(K, "vaf1 ~ 1", mu=0.65),
    "wilcox_greater": lambda: te.wilcox_test(TWO, "vaf1 ~ group", alternative="greater"),
    "wilcox_ties_interval": lambda: te.wilcox_test(TWO, "vaf1 ~ group"),
    "wilcox_effect": lambda: te.wilcox_test(TWO, "speed ~ group"),
    "wilcox_paired_effect": lambda: te.wilcox_test(SLOW, "beta ~ time", paired=True),
    "kruskal_effect": lambda: te.kruskal_test(K, "vaf1 ~ group"),
    "levene": lambda: te.levene_test(K, "torque ~ group"),
    "fisher_2x2": lambda: te.fisher_test(K, "sex ~ impaired"),
    "fisher_large": lambda: te.fisher_test(K.with_columns(bin=(pl.col("torque") * 8).floor()), "group ~ bin"),
    "cramers_v": lambda: te.fisher_test(K, "group ~ impaired"),
    "pearson": lambda: te.cor_test(K, "vaf1 ~ speed"),
    "kendall": lambda: te.cor_test(K, "vaf1 ~ torque", method="kendall"),
    "kendall_exact": lambda: te.cor_test(WIDE, "after ~ before", method="kendall", exact=True),
    "spearman_exact": lambda: te.cor_test(WIDE, "after ~ before", method="spearman", exact=True),
    "spearman_exact_small": lambda: te.cor_test(WIDE.head(8), "after ~ before", method="spearman", exact=True),
    "anova_between": lambda: te.anova_test(K, "vaf1 ~ group"),
    "anova_two_between": lambda: te.anova_test(HEAVY, "vaf1 ~ group * heavy"),
    "anova_effect": lambda: te.anova_test(HEAVY, "vaf1 ~ group * heavy"),
    "ancova": lambda: te.anova_test(K, "vaf1 ~ group + speed", covariates="speed"),
    "sphericity": lambda: te.anova_test(F, **REPEATED).drop_nulls("mauchly_p"),
    "sphericity_six": lambda: te.anova_test(F.with_columns(c=pl.col("time") + pl.col("speed")), "beta ~ c", within="c"),
    "contrast_within": lambda: te.contrast_test(F, **REPEATED, compare="speed", at="age", adjust="bonferroni"),
    "contrast_between": lambda: te.contrast_test(F, **REPEATED, compare="age", at="time"),
    "contrast_tukey": lambda: te.contrast_test(HEAVY, "vaf1 ~ group * heavy", "group", adjust="tukey"),
    "linear": lambda: te.tidy(te.fit_linear(K, LINEAR)),
    "linear_glance": lambda: te.glance(te.fit_linear(K, LINEAR)),
    "linear_nested": lambda: te.tidy(te.fit_linear(K, "vaf1 ~ 0 + group / speed + I(torque^2)")),
    "compare_linear": lambda: te.compare_models(
        te.fit_linear(K, "vaf1 ~ speed + log(torque)"), te.fit_linear(K, LINEAR)
    ),
    "lr": lambda: te.lr_test(te.fit_logistic(K, LOGIT)).slice(1),
    "logistic_glance": lambda: te.glance(te.fit_logistic(K, LOGIT)),
    "logistic_predict": lambda: te.predict(
        te.fit_logistic(K, LOGIT), pl.DataFrame({"vaf1": [0.6, 0.7], "torque": 0.5})
    ),
    **{f"mixed_{name}": lambda name=name: te.tidy(mixed(name)) for name in RANDOM},
    **{f"mixed_{name}_glance": lambda name=name: te.glance(mixed(name)) for name in RANDOM},
    "mixed_random": lambda: te.tidy(mixed("intercept"), effects="random"),
    "mixed_fitted": lambda: te.augment(mixed("intercept")).sort("fitted").head(3),
    "compare_mixed": lambda: te.compare_models(te.fit_mixed(UNEVEN, "beta ~ age + (1 | subject)"), mixed("intercept")),
    "roc": lambda: te.roc_curve(K, "impaired ~ vaf1"),
    "icc": lambda: pl.concat(
        te.icc(SLOW, "beta ~ time", kind=kind, average=average)
        for average in (False, True)
        for kind in ("oneway", "agreement", "consistency")
    ),
    "power": lambda: pl.concat(
        [
            te.power_t_test(effect_size=0.9, n=12),
            te.power_t_test(effect_size=0.5, n=12, paired=True, alternative="greater"),
            te.power_anova(groups=3, effect_size=0.1, n=15),
        ]
    ),
    **{
        method: lambda method=method: te.adjust_p(pl.DataFrame(MORE[method]).select("p_value"), method)
        for method in ("holm", "bonferroni", "hochberg", "hommel", "BH", "BY")
    },
    "linear_arithmetic": lambda: te.tidy(
        te.fit_linear(K, "log(vaf1 + 1) ~ I(speed / vaf1) + scale(torque) + I(-speed^2 + 1)")
    ),
    "linear_poly": lambda: te.tidy(te.fit_linear(K, POLY)),
    "linear_poly_predict": lambda: te.predict(
        te.fit_linear(K, POLY), pl.DataFrame({"speed": [0.3, 0.5], "torque": [0.4, 0.9]})
    ),
    "linear_poly_by": lambda: te.tidy(te.fit_linear(K, "vaf1 ~ poly(speed, 2)", by="sex")).filter(sex="F"),
    "mixed_uncorrelated": lambda: te.tidy(te.fit_mixed(PACED, "beta ~ pace + (pace || subject)")),
    "compare_three": lambda: te.compare_models(
        *(te.fit_linear(K.drop_nulls("torque"), f"vaf1 ~ {x}") for x in ("1", "speed", "speed + group + torque")),
        error="largest",
    ),
    "compare_dose": lambda: te.compare_models(
        *(
            te.fit_linear(K.with_columns(dose=(K["speed"] * 10).floor()), f"vaf1 ~ {x}")
            for x in ("dose", "factor(dose)")
        )
    ),
    "levene_cells": lambda: te.levene_test(K, "speed ~ group * sex"),
    "partial_factor": lambda: te.cor_test(K, "vaf1 ~ speed", partial="group"),
    "describe": lambda: te.describe(K, "speed"),
}
# Where R itself stops an iteration or a root search early.
LOOSER = dict.fromkeys(["firth", "multinomial", "mixed_uncorrelated", *(f"mixed_{name}" for name in RANDOM)], 1e-4)
LOOSER |= dict.fromkeys(["fisher_2x2", "cramers_v", "anova_effect", "t_effect", "t_paired_effect"], 1e-3)


@pytest.mark.filterwarnings("ignore:.*(missing value|expected counts|singular|no intercept)")
@pytest.mark.parametrize("name", EXPECTED | MORE)
def test_agrees_with_r(name):
    theirs = pl.DataFrame((EXPECTED | MORE)[name], infer_schema_length=None)
    keys = [column for column, kind in theirs.schema.items() if kind == pl.String]
    ours = CALLS[name]().select(theirs.columns)
    if keys:
        ours, theirs = ours.sort(keys), theirs.sort(keys)
    assert ours.select(keys).rows() == theirs.select(keys).rows()
    for column in theirs.drop(keys):
        assert ours[column.name].to_list() == pytest.approx(column.to_list(), rel=LOOSER.get(name, 1e-6)), column.name
